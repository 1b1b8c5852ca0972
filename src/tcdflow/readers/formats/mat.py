"""Any other MAT file, from level 4 to version 7.3."""

from pathlib import Path

from tcdflow.readers.arrays import matfile
from tcdflow.readers.arrays.echoes import recording_of_variables
from tcdflow.readers.base import Format
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording


def _read(path: Path, options: ReadOptions) -> Recording:
    return recording_of_variables(path, matfile.load(path), FORMAT.name, options)


FORMAT: Format = Format(
    name="mat", recognises=lambda path, head: matfile.is_mat(head), read=_read, priority=15
)
