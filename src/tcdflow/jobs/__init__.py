"""The work that flows and tasks carry out on a warehouse, free of Prefect."""
