"""NumPy's archives of named arrays. Pickled objects are never loaded."""

import math
import zipfile
from pathlib import Path

from numpy.lib import format as npy

from tcdflow.readers import limits
from tcdflow.readers.arrays.echoes import recording_of_variables
from tcdflow.readers.arrays.matfile import Variables
from tcdflow.readers.base import Format
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording

_NAME = "npz"


def _recognises(path: Path, head: bytes) -> bool:
    first_member = head[30:][: int.from_bytes(head[26:28], "little")]
    return head.startswith(b"PK\3\4") and first_member.endswith(b".npy")


def _load(path: Path) -> Variables:
    variables = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        size_bytes = sum(member.file_size for member in members)
        limits.check_expansion(path, path.stat().st_size, size_bytes)
        for member in members:
            with archive.open(member) as stream:
                is_first = npy.read_magic(stream) == (1, 0)
                header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
                shape, _, dtype = header(stream)
                if dtype.kind not in "fiucbU":
                    continue
                if math.prod(shape) * max(1, dtype.itemsize) > member.file_size:
                    raise EOFError("an array is longer than its member")
                stream.seek(0)
                variables[member.filename.removesuffix(".npy")] = npy.read_array(stream)
    return {name: value for name, value in variables.items() if value.size}


def _read(path: Path, options: ReadOptions) -> Recording:
    return recording_of_variables(path, _load(path), _NAME, options)


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=20)
