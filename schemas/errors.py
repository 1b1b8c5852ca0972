"""Final errors. Each message names the cause and the remedy; none is ever retried."""

from os import PathLike


class TcdflowError(Exception):
    """Base of every error that tcdflow raises on purpose."""


class UsageError(TcdflowError, ValueError):
    """An argument, option or parameter is wrong."""


class WarehouseError(TcdflowError):
    """The warehouse cannot be opened or written."""


class WarehouseBusy(WarehouseError):
    """Another command is writing to it."""


class InputError(TcdflowError):
    """A file cannot be trusted.

    Parameters
    ----------
    path : path
        The file.
    problem : str
        The cause, then the remedy.

    Examples
    --------
    >>> import tcdflow
    >>> print(tcdflow.InputError("scan.bin", "is encrypted. Export it as text."))
    scan.bin: is encrypted. Export it as text.
    """

    def __init__(self, path: str | PathLike[str], problem: str) -> None:
        super().__init__(path, problem)
        self.path = path
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.path}: {self.problem}"
