"""Storing a user's decisions, and redoing the stages that depend on them."""

from collections.abc import Mapping, Sequence

from tcdflow.jobs.job import Job, Progress, Runner
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import done_with, restoring, runnable_sets
from tcdflow.jobs.publishing import publish_each
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.review import Review
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS
from tcdflow.signal.pipeline import following
from tcdflow.warehouse.catalog import Part
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Writer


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
    sets = runnable_sets(store.catalog)
    affected = [RECEIPTS.name, *(stage.name for stage in following(Review))]
    reviewed = {each.key_of(name) for each in sets for name in affected}
    had = {each.id: done_with(store.root, parts, each.key_of(RECEIPTS.name)) for each in sets}
    stale = [part for part in parts if part.key in reviewed or part.table == DECISIONS.name]
    kept = [part for part in parts if part not in stale] + without(store.root, stale, decisions)
    rows = DECISIONS.from_rows([row for each in decisions.values() for row in each])
    return restoring(store, batch, kept + write_table(store.root, DECISIONS.name, rows), had)
