"""The systolic peak of each beat, and P2 of ICP: Aboy 2005."""
