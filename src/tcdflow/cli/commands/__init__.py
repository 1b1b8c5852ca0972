"""The commands, each in the file of its name or of the one that it goes with."""
