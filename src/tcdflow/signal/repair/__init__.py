"""Beat-length repair and alignment: Canac 2019, sections 3.5 and 3.6."""
