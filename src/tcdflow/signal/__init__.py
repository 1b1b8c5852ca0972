"""The science: pure functions on arrays, with no I/O and no Prefect."""
