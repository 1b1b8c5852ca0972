"""`python -m tcdflow`."""

from tcdflow.cli import main

if __name__ == "__main__":
    main()
