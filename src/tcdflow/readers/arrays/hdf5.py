"""The datasets of an HDF5 file, checked before any is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.header_fields import decoded
from tcdflow.schemas.errors import InputError

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The file, and its datasets by path. Nothing that leads to another file is followed."""
    import h5py

    datasets = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            datasets[name] = item

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        if any(dataset.external or dataset.is_virtual for dataset in datasets.values()):
            raise InputError(path, "keeps its data in other files. Save it as one whole file.")
        size_bytes = sum(dataset.nbytes for dataset in datasets.values())
        limits.check_expansion(path, path.stat().st_size, size_bytes)
        yield file, datasets


def text_of(value: Any) -> str:
    """An attribute or a cell, which may be bytes, a string, a number or an array of one."""
    first = np.ravel(value)[0] if np.size(value) else ""
    return (decoded(first) if isinstance(first, bytes) else str(first)).strip("\0 ")
