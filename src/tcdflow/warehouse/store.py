"""A warehouse as one reader sees it, and as its single writer changes it."""

import logging
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from tcdflow.schemas.errors import WarehouseBusy, WarehouseError
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.tables.stored import RECEIPTS, RECORDINGS
from tcdflow.warehouse import files
from tcdflow.warehouse.catalog import (
    CATALOG_FILE,
    STAGING,
    Catalog,
    ParameterSet,
    Part,
    load_catalog,
    select,
)
from tcdflow.warehouse.patience import BUSY, patiently

GRACE_S = 3600.0
"""How long a replaced file stays on disk for the queries that began before it was replaced."""

_PART_NAME = "[0-9a-f]" * 20 + ".parquet"

log = logging.getLogger("tcdflow")


def failed_receipts(root: Path, parts: Iterable[Part]) -> list[dict[str, str]]:
    return list(files.read_table(root, parts, RECEIPTS).drop_null().to_pylist())


class Snapshot:
    """The warehouse as of one commit. It takes no lock."""

    def __init__(self, root: Path, catalog: Catalog | None = None) -> None:
        self.root = root.resolve()
        self.catalog = catalog or load_catalog(root)

    @classmethod
    def or_empty(cls, root: Path) -> "Snapshot":
        return cls(root, None if (root / CATALOG_FILE).exists() else Catalog())

    def read(self, table: Table, key: str = "") -> pa.Table:
        return files.read_table(self.root, select(self.catalog.parts(), table.name, key), table)

    def stage_failures(self, of: ParameterSet, batch: str | None = None) -> list[dict[str, str]]:
        """The receipts of the recordings on which a stage of this parameter set broke."""
        parts = self.catalog.parts() if batch is None else self.catalog.batches.get(batch, ())
        return failed_receipts(self.root, select(parts, RECEIPTS.name, of.key_of(RECEIPTS.name)))

    def members(self, batch: str) -> list[str]:
        parts = select(self.catalog.batches[batch], RECORDINGS.name)
        return files.read_column(self.root, parts, "recording_id")

    def batch_of(self) -> dict[str, str]:
        """Recording id -> the batch that holds it."""
        return {each: batch for batch in self.catalog.batches for each in self.members(batch)}


class Writer(Snapshot):
    """Only `writing` makes one, and holds the lock for it."""

    def commit(
        self, *, batches: Mapping[str, Iterable[Part]] | None = None, **changes: Any
    ) -> None:
        """Change fields of the catalog all at once. `batches` names only those that change."""
        before = self.catalog
        with files.write_errors(self.root):
            changed = {name: self._settled(parts) for name, parts in (batches or {}).items()}
            changes["shared"] = self._settled(changes.get("shared", before.shared))
            filled = {name: parts for name, parts in (before.batches | changed).items() if parts}
            after = replace(before, batches=filled, **changes)
            old = {part.path for name in changed for part in before.batches.get(name, ())}
            old |= {part.path for part in before.shared}
            new = {part.path for parts in (after.shared, *changed.values()) for part in parts}
            retired = after.retired | dict.fromkeys(sorted(old - new), time.time())
            after = replace(
                after, retired={at: when for at, when in retired.items() if at not in new}
            )
            for folder in {folder for path in new - old for folder in Path(path).parents}:
                files.flush(self.root / folder)
            aside = self.root / STAGING / CATALOG_FILE
            patiently(lambda: aside.write_text(after.to_json(), encoding="utf-8"))
            files.flush(aside)
            patiently(lambda: aside.replace(self.root / CATALOG_FILE))
            self.catalog = after
            files.flush(self.root)

    def sweep(self, grace_s: float = GRACE_S) -> list[Path]:
        """Delete files left by a crash, and those retired long enough ago.

        Returns those that another program holds open, which the next sweep tries again.
        """
        now = time.time()
        recent = {at: when for at, when in self.catalog.retired.items() if now - when < grace_s}
        if not grace_s:
            recent = {}  # even if the clock was set back
        wanted = {part.path for part in self.catalog.parts()} | set(recent)
        held = []
        with files.write_errors(self.root):
            for path in _part_files(self.root):
                if path.relative_to(self.root).as_posix() not in wanted:
                    try:
                        path.unlink()
                    except OSError as error:
                        if error.errno not in BUSY:
                            raise
                        held.append(path)
                    with suppress(OSError):
                        path.parent.rmdir()
        if recent != self.catalog.retired:
            self.commit(retired=recent)
        return held

    def _settled(self, parts: Iterable[Part]) -> tuple[Part, ...]:
        return tuple(files.settle(self.root, part) for part in parts)


@contextmanager
def writing(root: Path, *, create: bool = False, wait: bool = True) -> Iterator[Writer]:
    """Wait for any other writer, then own the warehouse. The lock dies with its process."""
    from filelock import FileLock, Timeout

    if not create or (root / CATALOG_FILE).exists():
        load_catalog(root)  # refuse a missing or newer warehouse before touching anything
    lock = FileLock(root / ".lock")
    with files.write_errors(root):
        root.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if not wait:
                raise WarehouseBusy(f"Another tcdflow command is writing to {root}.") from None
            log.warning("Waiting for another tcdflow command that is writing to %s.", root)
            lock.acquire()
    try:
        with files.write_errors(root):
            shutil.rmtree(root / STAGING, ignore_errors=True)
            (root / STAGING).mkdir(exist_ok=True)
        if not (root / CATALOG_FILE).exists():
            _create(root)
        writer = Writer(root)
        writer.sweep()
        yield writer
    finally:
        shutil.rmtree(root / STAGING, ignore_errors=True)
        lock.release()


def _create(root: Path) -> None:
    if _part_files(root):
        raise WarehouseError(
            f"{root} holds a warehouse's files but no {CATALOG_FILE}. "
            "Restore that file from a backup, or ingest into another folder."
        )
    Writer(root, Catalog()).commit()


def _part_files(root: Path) -> list[Path]:
    found = [*root.glob(f"*/{_PART_NAME}"), *root.glob(f"*/stage_key=*/{_PART_NAME}")]
    return [path for path in found if not path.is_relative_to(root / STAGING)]
