"""What a file format must provide."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording


def _no_companions(path: Path) -> Sequence[Path]:
    return ()


@dataclass(frozen=True, kw_only=True)
class Format:
    """A reader. A package registers one under the entry point group `tcdflow.readers`.

    In its pyproject.toml, that is `acme = "acme_reader:FORMAT"` under
    `[project.entry-points."tcdflow.readers"]`. tcdflow then makes labels distinct, infers kind,
    vessel and side, applies the reading options and checks the limits. It turns a parsing error
    into an `InputError`, and lets an I/O fault through so that the task is retried.

    Parameters
    ----------
    name : str
        The `format` of its recordings.
    recognises : function of a path and the file's first 4 KiB
        Whether this is a recording's main file. It runs on every file, so keep it cheap.
    read : function of a path and the reading options
        Returns a Recording with every channel as the file has it, and NaN in gaps. It raises
        `InputError` for a file that cannot be trusted.
    companions : function of a path, optional
        The other files of the recording whose main file is given.
    priority : int
        Formats are tried from the lowest. The default comes before the text formats.

    Examples
    --------
    >>> import numpy as np, tcdflow
    >>> def read(path, options):
    ...     samples = np.fromfile(path, dtype="<i2", offset=4) / 10
    ...     return tcdflow.Recording("acme", (tcdflow.Channel("MCA L", samples, 100, "cm/s"),))
    >>> FORMAT = tcdflow.Format(
    ...     name="acme", recognises=lambda path, head: head.startswith(b"ACME"), read=read
    ... )
    """

    name: str
    recognises: Callable[[Path, bytes], bool]
    read: Callable[[Path, ReadOptions], Recording]
    companions: Callable[[Path], Sequence[Path]] = _no_companions
    priority: int = 50
