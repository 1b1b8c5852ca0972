"""Every table that a warehouse stores, with the meaning of each column."""
