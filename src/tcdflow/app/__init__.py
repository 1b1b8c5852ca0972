"""The review page and its server: `tcdflow review` without a file. Start at `routes.py`."""
