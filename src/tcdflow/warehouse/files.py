"""Reading and writing single files: written aside, flushed, then renamed."""

import errno
import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq

from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.tables.definition import Table
from tcdflow.warehouse.catalog import STAGING, Part

_FREE_SPACE = "Free some space, then run the command again."
_ALLOW_WRITING = "It is read-only: make it writable, or use another with --warehouse."
_REMEDIES = {
    errno.ENOSPC: _FREE_SPACE,
    errno.EDQUOT: _FREE_SPACE,
    errno.EFBIG: _FREE_SPACE,
    errno.EROFS: _ALLOW_WRITING,
    errno.EACCES: _ALLOW_WRITING,
    errno.EPERM: _ALLOW_WRITING,
    errno.ENOTDIR: "Give --warehouse a folder.",
    errno.EEXIST: "Give --warehouse a folder.",
}
_PASSING = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT)


@contextmanager
def write_errors(root: Path) -> Iterator[None]:
    """Make final, and explain, the faults that no retry would cure."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.errno not in _REMEDIES:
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
            part = Part(self._table, self._key, sha256(self._aside), self._rows, size, staged=True)
            move(self._aside, self._root / part.path)
        return [part]


def write_table(root: Path, table: str, rows: pa.Table, key: str = "") -> list[Part]:
    writer = PartWriter(root, table, key)
    writer.write(rows)
    return writer.finish()


def open_part(root: Path, part: Part) -> pq.ParquetFile:
    with read_errors(root / part.path):
        return pq.ParquetFile(root / part.path, page_checksum_verification=True)


def read_part(root: Path, part: Part, columns: Sequence[str] | None = None) -> pa.Table:
    with open_part(root, part) as file, read_errors(root / part.path):
        return file.read(columns, use_threads=False)


def read_table(root: Path, parts: Iterable[Part], table: Table) -> pa.Table:
    pieces = [read_part(root, part) for part in parts]
    return pa.concat_tables(pieces) if pieces else table.schema.empty_table()


def read_column(root: Path, parts: Iterable[Part], column: str) -> list[Any]:
    return [value for part in parts for value in read_part(root, part, [column])[0].to_pylist()]


def settle(root: Path, part: Part) -> Part:
    """Move a staged file into its table's folder, durably."""
    if not part.staged:
        return part
    live = replace(part, staged=False)
    flush(root / part.path)
    move(root / part.path, root / live.path)
    return live


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def flush(path: Path) -> None:
    """Make a file, or a folder's entries, survive a power cut."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sha256(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
