"""Keeping a warehouse small and sound: compaction, verification and rebuilding."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

from tcdflow.jobs.job import Progress, Runner, packed
from tcdflow.jobs.migration import migrate
from tcdflow.jobs.plan import done_with, restoring, runnable_sets
from tcdflow.jobs.publishing import publish_each
from tcdflow.jobs.versions.archive import HIDDEN
from tcdflow.schemas.tables.stored import RECEIPTS, RECORDINGS, SAMPLES
from tcdflow.warehouse.catalog import Catalog, Part, count_rows, select
from tcdflow.warehouse.files import sha256
from tcdflow.warehouse.patience import patiently
from tcdflow.warehouse.rewrite import merged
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
    files_before, sets_before = len(store.catalog.files()), len(store.catalog.sets)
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
    migrate(store)
    _merge(store, _merged_batches(store.catalog, with_slices=True), progress)
    store.sweep(grace_s=0)
    files_after = len(store.catalog.files())
    return Compaction(files_before, files_after, sets_before - len(store.catalog.sets))


def merge_if_scattered(store: Writer) -> None:
    """A file at a time, scheduled ingestion would otherwise make every query slow."""
    groups = [names for names in _merged_batches(store.catalog, with_slices=False) if names[1:]]
    if sum(len(names) - 1 for names in groups) >= SPARE_BATCHES:
        _merge(store, groups, lambda done, total: None)


def _merged_batches(catalog: Catalog, *, with_slices: bool) -> list[list[str]]:
    """A batch with slices is a file that has grown, and may well grow again."""
    batches = {
        name: parts
        for name, parts in catalog.batches.items()
        if not name.startswith(HIDDEN) and (with_slices or not any(p.slice_of for p in parts))
    }
    sizes = [
        (
            count_rows(parts, RECORDINGS.name),
            sum({p.path: p.bytes for p in select(parts, SAMPLES)}.values()),
        )
        for parts in batches.values()
    ]
    names = list(batches)
    return [names[span] for span in packed(sizes, COMPACTED_BYTES)]


def _merge(store: Writer, groups: list[list[str]], progress: Progress) -> None:
    for done, names in enumerate(groups, 1):
        parts = [part for name in names for part in store.catalog.batches[name]]
        if len(names) > 1 or _is_split(parts):
            emptied: dict[str, list[Part]] = {name: [] for name in names}
            store.commit(batches=emptied | {uuid4().hex[:16]: merged(store.root, parts)})
        progress(done, len(groups))
    store.commit(shared=merged(store.root, store.catalog.shared))


def _is_split(parts: Sequence[Part]) -> bool:
    """Whether a table has several files, or slices. The samples have two by design."""
    tables = [(part.table, part.key) for part in parts if part.table != SAMPLES]
    return len(set(tables)) < len(tables) or any(part.slice_of for part in parts)


def damaged_parts(store: Snapshot, progress: Progress) -> list[Part]:
    """The live files that are missing or do not match their checksum."""
    parts, damaged = store.catalog.files(), []
    for done, part in enumerate(parts, 1):
        try:
            intact = patiently(partial(sha256, store.root / part.path)) == part.sha256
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
