"""Beat rejection: IIQR (Jaleleddini 2020, II-B) and signal quality (Wadehn and Heldt 2020)."""
