"""Taking new and changed files into a warehouse."""
