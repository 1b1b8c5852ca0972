"""Reading and writing single files: written aside, flushed, then renamed."""

import errno
import hashlib
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.tables.definition import RECORDING_ID, Table
from tcdflow.warehouse.catalog import STAGING, Part
from tcdflow.warehouse.patience import BUSY, patiently

_FREE_SPACE = "Free some space, then run the command again."
_ALLOW_WRITING = "It is read-only: make it writable, or use another with --warehouse."
_REMEDIES = {
    errno.ENOSPC: _FREE_SPACE,
    errno.EDQUOT: _FREE_SPACE,
    errno.EFBIG: _FREE_SPACE,
    errno.EROFS: _ALLOW_WRITING,
    errno.EACCES: f"{_ALLOW_WRITING} Or close the program that holds its files open.",
    errno.EPERM: _ALLOW_WRITING,
    errno.ENOTDIR: "Give --warehouse a folder.",
    errno.EEXIST: "Give --warehouse a folder.",
}
_PASSING = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, *BUSY)
_SHARING_VIOLATIONS = (32, 33)
"""Windows's own numbers for a file that another program holds open or has locked."""


@contextmanager
def write_errors(root: Path) -> Iterator[None]:
    """Make final, and explain, the faults that no retry would cure."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.errno not in _REMEDIES:
            raise
        if getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
            raise
        raise WarehouseError(
            f"Cannot write to the warehouse {root}: {os.strerror(error.errno)}. "
            f"Nothing stored was harmed. {_REMEDIES[error.errno]}"
        ) from error


@contextmanager
def read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowInvalid) as error:
        if getattr(error, "errno", None) in _PASSING:
            raise
        raise WarehouseError(
            f"{path} is missing or damaged ({str(error).strip()}). Run `tcdflow status --verify`."
        ) from error


class PartWriter:
    """Builds one staged file from any number of Arrow tables of the same schema."""

    def __init__(self, root: Path, table: str, key: str = "", *, compress: bool = True) -> None:
        self._root, self._table, self._key, self._compress = root, table, key, compress
        self._aside = root / STAGING / f"{uuid4().hex}.tmp"
        self._writer: pq.ParquetWriter | None = None
        self._rows = 0

    def write(self, rows: pa.Table) -> None:
        if not rows.num_rows:
            return
        with write_errors(self._root):
            if self._writer is None:
                self._writer = pq.ParquetWriter(
                    self._aside, rows.schema, write_page_checksum=True, **self._encoding(rows)
                )
            self._writer.write_table(rows, row_group_size=1 << 17)
        self._rows += rows.num_rows

    def _encoding(self, rows: pa.Table) -> dict[str, Any]:
        if not self._compress:
            return {"compression": "none", "use_dictionary": False, "write_statistics": False}
        # Text and a device's samples repeat; computed floats do not.
        repeating = [
            f"{field.name}.list.element" if pa.types.is_list(field.type) else field.name
            for field in rows.schema
            if not pa.types.is_floating(field.type)
        ]
        flat = [field.name for field in rows.schema if not pa.types.is_list(field.type)]
        return {"compression": "zstd", "use_dictionary": repeating, "write_statistics": flat}

    def finish(self) -> list[Part]:
        """The staged file, or nothing if it would have no rows."""
        if self._writer is None:
            return []
        with write_errors(self._root):
            self._writer.close()
            size = self._aside.stat().st_size
            checksum = patiently(lambda: sha256(self._aside))
            part = Part(self._table, self._key, checksum, self._rows, size, staged=True)
            move(self._aside, self._root / part.path)
        return [part]


def write_table(root: Path, table: str, rows: pa.Table, key: str = "") -> list[Part]:
    writer = PartWriter(root, table, key)
    writer.write(rows)
    return writer.finish()


def open_part(root: Path, part: Part) -> pq.ParquetFile:
    with read_errors(root / part.path):
        return patiently(lambda: pq.ParquetFile(root / part.path, page_checksum_verification=True))


def placed_groups(
    root: Path, part: Part, columns: Sequence[str] | None = None
) -> Iterator[tuple[int, int, pa.Table]]:
    """The part's rows, a row group at a time: (the group's number, the first row in it, rows)."""
    with open_part(root, part) as file:
        end = 0
        for group in range(file.num_row_groups):
            start, end = end, end + file.metadata.row_group(group).num_rows
            first, last = max(start, part.first_row), min(end, part.first_row + part.rows)
            if first >= last:
                continue
            with read_errors(root / part.path):
                rows = file.read_row_group(group, columns, use_threads=False)
            rows = rows.slice(first - start, last - first)
            if part.slice_of and RECORDING_ID.name in rows.column_names:
                place = rows.column_names.index(RECORDING_ID.name)
                ids = pa.repeat(part.slice_of, rows.num_rows)
                rows = rows.set_column(place, RECORDING_ID.name, ids)
            yield group, first - start, rows


def row_groups(root: Path, part: Part, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
    return (rows for _, _, rows in placed_groups(root, part, columns))


def read_part(root: Path, part: Part, columns: Sequence[str] | None = None) -> pa.Table:
    return pa.concat_tables(row_groups(root, part, columns))


def read_table(root: Path, parts: Iterable[Part], table: Table) -> pa.Table:
    """A column that an earlier format lacked is null."""
    pieces = [table.empty, *(read_part(root, part) for part in parts)]
    return pa.concat_tables(pieces, promote_options="default")


def read_recordings(
    root: Path, parts: Iterable[Part], table: Table, ids: Sequence[str]
) -> pa.Table:
    """Some recordings' rows. Only the columns of `table` are read, so the files must have them."""
    wanted, pieces = pa.array(ids, pa.string()), [table.empty]
    for part in parts:
        for rows in row_groups(root, part, table.schema.names):
            pieces.append(rows.filter(pc.is_in(rows[RECORDING_ID.name], wanted)))
    return pa.concat_tables(pieces)


def read_column(root: Path, parts: Iterable[Part], column: str) -> list[Any]:
    return [value for part in parts for value in read_part(root, part, [column])[0].to_pylist()]


def settle(root: Path, part: Part) -> Part:
    """Move a staged file into its table's folder, durably."""
    if not part.staged:
        return part
    live = replace(part, staged=False)
    if (root / part.path).exists() or not (root / live.path).exists():  # slices share a file
        flush(root / part.path)
        move(root / part.path, root / live.path)
    return live


def move(source: Path, target: Path) -> None:
    """Give a file the name of its content. Windows cannot rename one that is held open."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno not in BUSY:
            raise
        if not (target.exists() and sha256(target) == sha256(source)):
            patiently(lambda: shutil.copyfile(source, target))
            flush(target)


def flush(path: Path) -> None:
    """Make a file, or a folder's entries, survive a power cut."""
    if sys.platform == "win32" and path.is_dir():
        return
    descriptor = patiently(lambda: os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR))
    try:
        os.fsync(descriptor)
        _empty_drive_cache(descriptor)
    finally:
        os.close(descriptor)


def _empty_drive_cache(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's own cache. A share may not offer more."""
    with suppress(ImportError, OSError):
        import fcntl

        if command := getattr(fcntl, "F_FULLFSYNC", None):
            fcntl.fcntl(descriptor, command)


def sha256(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
