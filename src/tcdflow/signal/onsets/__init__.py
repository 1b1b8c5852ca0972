"""The first pass of onset detection: Canac 2019, sections 3.2 to 3.4, or Zong 2003."""
