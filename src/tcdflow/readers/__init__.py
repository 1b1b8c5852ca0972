"""File -> Recording."""
