"""Erasing an examination: every version, twin, decision and manifest row of it."""

from dataclasses import dataclass
from pathlib import Path

from tcdflow.cohort.manifests import following
from tcdflow.jobs.migration import migrate
from tcdflow.jobs.versions.archive import Archive
from tcdflow.jobs.versions.restoring import find_version
from tcdflow.jobs.versions.tombstones import remembered
from tcdflow.schemas.tables.stored import FORGOTTEN
from tcdflow.schemas.views.cohort import MANIFEST_ROWS
from tcdflow.warehouse.catalog import tombstone
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.ledger import Ledger
from tcdflow.warehouse.rewrite import replacing
from tcdflow.warehouse.store import Writer


@dataclass(frozen=True)
class Erasure:
    erased: list[str]
    """The ids of the versions that were stored. The rest is left for the user to delete."""
    sources: list[str]
    manifests: list[str]
    overlapping: list[str]
    """Recordings that may be the same examination, though that is not proven."""
    held_open: list[Path]
    """Files of the warehouse that could not be deleted yet."""


def forget(store: Writer, recording_id: str) -> Erasure:
    store.sweep(grace_s=0)  # finishes an earlier call that was interrupted after its commit
    migrate(store)
    archive, ledger = Archive(store), Ledger(store)
    current = _with_twins(archive, archive.current(find_version(archive, recording_id)))
    names = {*current, *(name for each in current for name in archive.versions_of(each))}
    stored = sorted(names & archive.batch_of.keys())
    entries = [entry for name in current for entry in ledger.holding(name)]
    described = [archive.holder(name).recordings[name] for name in current]
    described += [archive.superseded.pop(name) for name in names - current]
    paths = {entry.source for entry in entries} | {row["first_source"] for row in described}
    pairs = [{row["recording_id"], row["other_id"]} for row in archive.overlaps]
    overlapping = {archive.current(name) for pair in pairs if pair & names for name in pair} - names

    rows, marks = following.without_recordings(store, current)
    manifests = {
        row["manifest"] for row in store.read(MANIFEST_ROWS).to_pylist() if row not in rows
    }
    ids = sorted(
        map(tombstone, names | {entry.content_id for entry in entries if entry.content_id})
    )
    memory = remembered(archive.holder(name).content(name) for name in stored)
    memory |= {"ids": ids, "names": sorted(marks | following.name_tombstones(paths))}
    for name in stored:
        archive.remove(name)
    archive.drop_overlaps(names)
    ledger.remove([entry.source for entry in entries])
    shared = replacing(store.root, archive.staged_shared(ledger.staged()), MANIFEST_ROWS, rows)
    store.commit(
        batches=archive.staged_batches(),
        shared=shared + write_table(store.root, FORGOTTEN.name, FORGOTTEN.from_rows([memory])),
        forgotten=(*store.catalog.forgotten, *ids),
    )
    sources = [entry.source for entry in entries]
    return Erasure(stored, sources, sorted(manifests), sorted(overlapping), store.sweep(grace_s=0))


def _with_twins(archive: Archive, name: str) -> set[str]:
    """Format 1 may hold one examination as several recordings."""
    holder = archive.holder(name)
    shared = archive.sharing(holder.parts).get(name)
    found = archive.relatives(holder.content(name), shared) if shared else {}
    return {name, *(archive.current(other) for other, each in found.items() if each.is_same)}
