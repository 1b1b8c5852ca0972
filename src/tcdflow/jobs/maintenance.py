"""Keeping a warehouse small and sound: compaction, forgetting, verification and rebuilding."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import uuid4

from tcdflow.cohort.manifests.store import shared_without
from tcdflow.jobs.job import Progress, Runner, packed
from tcdflow.jobs.plan import done_with, restoring, runnable_sets
from tcdflow.jobs.publishing import publish_each
from tcdflow.jobs.versions import stored_versions
from tcdflow.schemas.tables.stored import RECEIPTS, RECORDINGS, SAMPLES
from tcdflow.warehouse.catalog import Catalog, Part, count_rows, select
from tcdflow.warehouse.files import sha256
from tcdflow.warehouse.ledger import Ledger
from tcdflow.warehouse.rewrite import merged, without
from tcdflow.warehouse.store import Snapshot, Writer

COMPACTED_BYTES = 16 << 20
"""Of stored samples: about what one full batch of source files comes to."""
SPARE_BATCHES = 50
"""Ingestion merges small batches once that would do away with this many."""


@dataclass(frozen=True)
class Compaction:
    files_before: int
    files_after: int
    sets_dropped: int


def compact(store: Writer, progress: Progress, *, drop_old_sets: bool = False) -> Compaction:
    """Merge small batches, and delete every file that is not live."""
    files_before, sets_before = len(list(store.catalog.parts())), len(store.catalog.sets)
    store.sweep(grace_s=0)  # on a full disk, even a commit needs room
    if drop_old_sets and store.catalog.current:
        current = store.catalog.sets[store.catalog.current]
        wanted = {"", *current.keys.values()}
        batches = {
            name: [part for part in parts if part.key in wanted]
            for name, parts in store.catalog.batches.items()
        }
        store.commit(batches=batches, sets={current.id: current})
        store.sweep(grace_s=0)  # and merging needs more
    _merge(store, progress)
    store.sweep(grace_s=0)
    files_after = len(list(store.catalog.parts()))
    return Compaction(files_before, files_after, sets_before - len(store.catalog.sets))


def merge_if_scattered(store: Writer) -> None:
    """A file at a time, scheduled ingestion would otherwise make every query slow."""
    if len(store.catalog.batches) - len(_merged_batches(store.catalog)) >= SPARE_BATCHES:
        _merge(store, lambda done, total: None)


def _merged_batches(catalog: Catalog) -> list[list[str]]:
    sizes = [
        (count_rows(parts, RECORDINGS.name), sum(part.bytes for part in select(parts, SAMPLES)))
        for parts in catalog.batches.values()
    ]
    names = list(catalog.batches)
    return [names[span] for span in packed(sizes, COMPACTED_BYTES)]


def _merge(store: Writer, progress: Progress) -> None:
    groups = _merged_batches(store.catalog)
    for done, names in enumerate(groups, 1):
        parts = [part for name in names for part in store.catalog.batches[name]]
        if len(names) > 1 or _is_split(parts):
            emptied: dict[str, list[Part]] = {name: [] for name in names}
            store.commit(batches=emptied | {uuid4().hex[:16]: merged(store.root, parts)})
        progress(done, len(groups))
    store.commit(shared=merged(store.root, store.catalog.shared))


def _is_split(parts: Sequence[Part]) -> bool:
    """Whether a table has several files. The samples have two by design."""
    tables = [(part.table, part.key) for part in parts if part.table != SAMPLES]
    return len(set(tables)) < len(tables)


def forget(store: Writer, recording_id: str) -> list[str]:
    """Erase a recording from every file. Returns its source files, which are left alone."""
    store.sweep(grace_s=0)  # finishes an earlier call that was interrupted after its commit
    recording_id, batch = store.find_recording(recording_id)
    ledger, version = Ledger(store), stored_versions(store)[recording_id]
    sources = [entry.source for entry in ledger.holding(recording_id)]
    ledger.remove(sources)
    store.commit(
        batches={batch: without(store.root, store.catalog.batches[batch], [recording_id])},
        shared=shared_without(store, ledger.staged(), recording_id),
        forgotten=(*store.catalog.forgotten, *sorted(version.tombstones())),
    )
    store.sweep(grace_s=0)
    return sources


def damaged_parts(store: Snapshot, progress: Progress) -> list[Part]:
    """The live files that are missing or do not match their checksum."""
    parts, damaged = list(store.catalog.parts()), []
    for done, part in enumerate(parts, 1):
        try:
            intact = sha256(store.root / part.path) == part.sha256
        except OSError:
            intact = False
        if not intact:
            damaged.append(part)
        progress(done, len(parts))
    still_live = set(Snapshot(store.root).catalog.parts())  # a writer may have retired some
    return [part for part in damaged if part in still_live]


def rebuildable(catalog: Catalog, damaged: Sequence[Part]) -> list[Part]:
    """Derived files of this release's methods, in batches whose raw files are sound."""
    keys = {key for each in runnable_sets(catalog) for key in each.keys.values()}
    found = []
    for parts in catalog.batches.values():
        broken = [part for part in damaged if part in parts]
        if all(part.key for part in broken):
            found += [part for part in broken if part.key in keys]
    return found


def rebuild(store: Writer, damaged: Sequence[Part], runner: Runner, progress: Progress) -> None:
    """Run again each stage that wrote a damaged file, for that file's batch."""
    jobs = []
    for batch, parts in store.catalog.batches.items():
        keys = {part.key for part in damaged if part in parts}
        if not keys:
            continue
        had = {}
        for each in store.catalog.sets.values():
            final = each.key_of(RECEIPTS.name)
            unreadable = set(select(parts, RECEIPTS.name, final)) & set(damaged)
            had[each.id] = (
                set(store.members(batch)) if unreadable else done_with(store.root, parts, final)
            )
        sound = [part for part in parts if part.key not in keys]
        jobs.append(restoring(store, batch, sound, had))
    publish_each(store, jobs, runner, progress)
