"""Storing a recording that has grown without storing its unchanged rows again.

The new version is analysed whole, so its rows are those of a fresh warehouse. Each run of rows
that the earlier version already has on disk then becomes a slice of that file.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tcdflow.schemas.tables.definition import RECORDING_ID
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import PartWriter, row_groups

_WORTH_SLICING_BYTES = 2000
"""A shorter run of rows is cheaper to store again than to list in the catalog."""
_MOST_SMALL_FILES = 8
"""Once this many additions of like size have gathered, the next is merged with them."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Hashes = NDArray[np.uint64]
Run = tuple[int, Part]
"""The number of a row in the new file, and the stored rows that equal those from there on."""


def reusing(root: Path, new: Sequence[Part], stored: Sequence[Part], name: str) -> list[Part]:
    """The rows of `new`, in order. It holds only the recording `name`, and `stored` only one."""
    parts = []
    for part in new:
        runs = _equal_runs(root, part, select(stored, part.table, part.key))
        runs = _less_small_files(runs, part.rows)
        parts += _spliced(root, part, runs, name) if runs else [part]
    return parts


def _equal_runs(root: Path, new: Part, stored: Sequence[Part]) -> list[Run]:
    if not stored or new.bytes < 2 * _WORTH_SLICING_BYTES:
        return []
    hashes, runs = _row_hashes(root, new), []
    order = np.argsort(hashes, kind="stable")
    ordered, is_free = hashes[order], np.ones(new.rows, bool)
    for part in stored:
        old = _row_hashes(root, part)
        rows = order[np.searchsorted(ordered, old).clip(max=new.rows - 1)]
        found = hashes[rows] == old
        follows = found[1:] & found[:-1] & (np.diff(rows) == 1)
        edges = np.flatnonzero(np.r_[True, ~follows, True])
        starts, lengths = edges[:-1], np.diff(edges)
        worthwhile = found[starts] & (lengths * new.bytes / new.rows >= _WORTH_SLICING_BYTES)
        for start, length in np.c_[starts, lengths][worthwhile].tolist():
            row = int(rows[start])
            if is_free[row : row + length].all():
                is_free[row : row + length] = False
                runs.append((row, replace(part, first_row=part.first_row + start, rows=length)))
    return sorted(runs, key=lambda run: run[0])


def _less_small_files(runs: list[Run], row_count: int) -> list[Run]:
    """Merging in tiers keeps the files few, and writes each row only a few times."""
    while True:
        used: Counter[str] = Counter()
        for _, part in runs:
            used[part.path] += part.rows
        added = row_count - used.total()
        small = {path for path, rows in used.items() if rows < 4 * added}
        if len(small) < _MOST_SMALL_FILES:
            return runs
        runs = [run for run in runs if run[1].path not in small]


def _spliced(root: Path, new: Part, runs: list[Run], name: str) -> list[Part]:
    is_added = np.ones(new.rows, bool)
    for row, part in runs:
        is_added[row : row + part.rows] = False
    writer, done = PartWriter(root, new.table, new.key), 0
    for rows in row_groups(root, new):
        writer.write(rows.filter(is_added[done : done + rows.num_rows]))
        done += rows.num_rows
    for added in writer.finish():
        edges, done = np.flatnonzero(np.diff(np.r_[False, is_added, False])), 0
        for start, end in edges.reshape(-1, 2).tolist():
            runs = [*runs, (start, replace(added, first_row=done, rows=end - start))]
            done += end - start
    return [replace(part, slice_of=name) for _, part in sorted(runs, key=lambda run: run[0])]


def _row_hashes(root: Path, part: Part) -> Hashes:
    """Of every column but the id, which changes as a file grows."""
    pieces = []
    for rows in row_groups(root, part):
        hashes = np.zeros(rows.num_rows, np.uint64)
        for column in rows.drop_columns(RECORDING_ID.name).columns:
            values = column.combine_chunks()
            for words in (_words(values), values.is_null().to_numpy(zero_copy_only=False)):
                hashes = (hashes ^ words) * _MIXER
                hashes ^= hashes >> np.uint64(29)
        pieces.append(hashes)
    return np.concatenate(pieces)


def _words(values: pa.Array) -> Hashes:
    """64 bits for each value: its own, or a hash of a text or a list."""
    if pa.types.is_list(values.type):
        flat, at = _words(values.values), values.offsets.to_numpy()
        return np.array([_hash(flat[at[n] : at[n + 1]].data) for n in range(len(values))], "u8")
    if pa.types.is_string(values.type):
        coded = values.fill_null("").dictionary_encode()
        texts = np.array([_hash(text.encode()) for text in coded.dictionary.to_pylist()], "u8")
        words: Hashes = texts[coded.indices.to_numpy()]
        return words
    wide = values if pa.types.is_float64(values.type) else values.cast(pa.int64())
    words = wide.fill_null(0).to_numpy().view(np.uint64)
    return words


def _hash(content: bytes | memoryview) -> int:
    return int.from_bytes(hashlib.sha256(content).digest()[:8], "little")
