"""Storing a user's decisions, and redoing the stages that depend on them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from tcdflow.jobs.job import Job, Progress, Runner
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import done_with, restoring, runnable_sets
from tcdflow.jobs.publishing import publish_each
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.review import ACTIONS_READ_BY, by_recording
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS
from tcdflow.signal.pipeline import following
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import read_table, write_table
from tcdflow.warehouse.rewrite import merged, without
from tcdflow.warehouse.store import Writer

_MOST_FILES = 8
"""Each reviewed recording adds a file to its batch's tables. Beyond this many they are merged."""


def store_decisions(
    store: Writer, decisions: dict[str, list[dict[str, object]]], runner: Runner, progress: Progress
) -> None:
    """Make these the whole of each recording's decisions, and redo its metrics in every set.

    The decisions and the metrics that follow from them are published together. A set made by an
    earlier release's methods cannot be redone, so it keeps the results that it has.
    """
    working_set(store, None, runner, progress)
    batch_of, jobs = store.batch_of(), []
    if gone := sorted(decisions.keys() - batch_of.keys()):
        raise UsageError(
            f"Recording {gone[0]} was replaced or erased meanwhile, so no decision was stored. "
            "Run the review again."
        )
    for batch in sorted({batch_of[name] for name in decisions}):
        own = {name: rows for name, rows in decisions.items() if batch_of[name] == batch}
        jobs.append(with_decisions(store, batch, store.catalog.batches[batch], own))
    publish_each(store, jobs, runner, progress)


def with_decisions(
    store: Writer,
    batch: str,
    parts: Sequence[Part],
    decisions: Mapping[str, Sequence[Mapping[str, object]]],
) -> Job:
    """The job that gives some recordings of a batch these decisions, and the results of them."""
    root, sets = store.root, runnable_sets(store.catalog)
    had = {each.id: done_with(root, parts, each.key_of(RECEIPTS.name)) for each in sets}
    rows = DECISIONS.from_rows([row for each in decisions.values() for row in each])
    stored = read_table(root, select(parts, DECISIONS.name), DECISIONS)
    before, after = (by_recording(each.to_pylist()) for each in (stored, rows))

    stale: dict[str, set[str]] = defaultdict(set)  # key -> recordings
    for kind, actions in ACTIONS_READ_BY.items():
        changed = {
            name
            for name in decisions
            if _essence(before[name], actions) != _essence(after[name], actions)
        }
        for table in (RECEIPTS.name, *(stage.name for stage in following(kind))):
            for each in sets:
                stale[each.key_of(table)] |= changed

    alike = defaultdict(list)
    for part in parts:
        alike[part.table, part.key].append(part)
    kept = []
    for (table, key), files in alike.items():
        gone = decisions.keys() if table == DECISIONS.name else stale[key]
        files = without(root, files, gone)
        kept += merged(root, files) if gone and len(files) > _MOST_FILES else files
    return restoring(store, batch, kept + write_table(root, DECISIONS.name, rows), had)


def _essence(rows: Sequence[Mapping[str, object]], actions: Sequence[str]) -> list[list[object]]:
    """All of some decisions that can change a result."""
    columns = ("channel", "action", "name", "start_s", "end_s")
    return [[row[name] for name in columns] for row in rows if row["action"] in actions]
