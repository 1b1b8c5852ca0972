"""Arrow arrays as NumPy arrays, without the import of pandas that `to_numpy` brings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import Floats, Mask


def is_null(array: Any) -> Mask:
    if array.null_count == 0:
        return np.zeros(len(array), dtype=bool)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], dtype=np.uint8), bitorder="little")
    return np.asarray(bits[array.offset : array.offset + len(array)] == 0)


def floats(array: Any) -> Floats:
    """A float64 array, with NaN for null. Read-only where it has no nulls."""
    values = np.frombuffer(array.buffers()[1], np.float64, len(array), 8 * array.offset)
    return np.where(is_null(array), np.nan, values) if array.null_count else values


def strings(array: Any) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """A string array's bytes, and the offset at which each of its cells starts and ends."""
    _, offsets, text = array.buffers()
    return (
        np.frombuffer(text or b"", np.uint8),
        np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset),
    )


def changes(array: Any) -> list[tuple[int, str]]:
    """(row, text) of a string array's first cell, and of each that differs from the one before."""
    _, offsets = strings(array)
    if offsets[0] == offsets[-1]:
        return [(0, "")]
    from pyarrow import compute

    runs = compute.run_end_encode(array)
    firsts = [0, *runs.run_ends.to_pylist()]
    return [
        (row, (text or "").strip())
        for row, text in zip(firsts, runs.values.to_pylist(), strict=False)
    ]
