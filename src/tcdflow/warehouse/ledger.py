"""The `sources` table: every file that ingestion has seen, so that none is read twice."""

import json
import os
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.tables.stored import SOURCES
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Snapshot

NO_OPTIONS = "{}"
CTIME_IS_CREATION = sys.platform == "win32"
_END_BYTES = 4096


class LedgerEntry(NamedTuple):
    source: str
    role: str
    recording_id: str | None = None
    error: str | None = None
    read_options: str | None = None
    content_id: str | None = None
    stamp: str | None = None


def stamp(path: Path) -> str | None:
    """Changes whenever the file does. The change time catches a copy that keeps its dates.

    Windows gives no change time, so there a checksum of both ends of the file stands in for it.
    """
    try:
        status = path.stat()
        changed = status.st_ctime_ns
        if CTIME_IS_CREATION and path.is_file():
            with path.open("rb") as file:
                head = file.read(_END_BYTES)
                file.seek(max(status.st_size - _END_BYTES, 0))
                changed = zlib.crc32(head + file.read(_END_BYTES))
    except OSError:
        return None
    return f"{status.st_size}:{status.st_mtime_ns}:{changed}"


def stamped_bytes(seen: str | None) -> int:
    return int((seen or "").partition(":")[0] or 0)


def path_text(path: str | os.PathLike[str]) -> str:
    """Parquet holds UTF-8 only, which a file's name need not be."""
    return os.fsencode(path).decode("utf-8", "backslashreplace")


def options_text(options: ReadOptions) -> str:
    return json.dumps(options.model_dump(mode="json", exclude_defaults=True), sort_keys=True)


class Ledger:
    """The table in memory. Changes are collected until `staged` hands them to a commit."""

    def __init__(self, store: Snapshot) -> None:
        self._store = store
        self.entries: dict[str, LedgerEntry] = {}
        self._paths: dict[str | None, set[str]] = defaultdict(set)
        columns = (column.to_pylist() for column in store.read(SOURCES).columns)
        for entry in map(LedgerEntry._make, zip(*columns, strict=True)):
            self.entries[entry.source] = entry
            self._paths[entry.recording_id].add(entry.source)
        self._outdated: set[str] = set()
        self._new: dict[str, LedgerEntry] = {}

    @property
    def changed(self) -> bool:
        return bool(self._outdated or self._new)

    def holding(self, recording_id: str) -> list[LedgerEntry]:
        return [self.entries[source] for source in sorted(self._paths[recording_id])]

    def put(self, entry: LedgerEntry) -> None:
        if self.entries.get(entry.source) != entry:
            self.remove([entry.source])
            self.entries[entry.source] = self._new[entry.source] = entry
            self._paths[entry.recording_id].add(entry.source)

    def remove(self, sources: Iterable[str]) -> None:
        for source in sources:
            if entry := self.entries.pop(source, None):
                self._paths[entry.recording_id].discard(source)
                if not self._new.pop(source, None):
                    self._outdated.add(source)

    def supersede(self, earlier: str, later: str) -> None:
        """Pass the files of one version to the next. Those that are gone were moved."""
        for entry in self.holding(earlier):
            if not Path(entry.source).exists():
                self.remove([entry.source])
                continue
            if entry.role in ("recording", "outdated"):
                role = "recording" if entry.content_id == later else "outdated"
                entry = entry._replace(role=role)
            self.put(entry._replace(recording_id=later))

    def clear_vanished(self, sources: Iterable[str]) -> None:
        """A file that is gone is no failure any more. Any recording read from it stays."""
        for source in sources:
            entry = self.entries[source]
            if entry.recording_id is None:
                self.remove([source])
            else:
                self.put(entry._replace(error=None))

    def staged(self) -> list[Part]:
        """A value for `commit(shared=...)` that holds the changes."""
        root, shared = self._store.root, self._store.catalog.shared
        rows = SOURCES.from_rows([entry._asdict() for entry in self._new.values()])
        parts = [part for part in shared if part.table != SOURCES.name]
        parts += without(root, select(shared, SOURCES.name), self._outdated, "source")
        parts += write_table(root, SOURCES.name, rows)
        self._outdated, self._new = set(), {}
        return parts
