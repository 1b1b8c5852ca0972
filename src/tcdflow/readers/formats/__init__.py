"""One module per file format. Each defines a `FORMAT` and is found by being here."""
