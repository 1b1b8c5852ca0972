"""Storing a user's decisions, and redoing the stages that depend on them."""

from tcdflow.jobs.job import Progress, Runner
from tcdflow.jobs.parameter_sets import working_set
from tcdflow.jobs.plan import done_with, restoring
from tcdflow.jobs.publishing import publish_each
from tcdflow.schemas.review import Review
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS
from tcdflow.signal.pipeline import following
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Writer


def store_decisions(
    store: Writer, decisions: dict[str, list[dict[str, object]]], runner: Runner, progress: Progress
) -> None:
    """Make these the whole of each recording's decisions, and redo its metrics in every set.

    The decisions and the metrics that follow from them are published together.
    """
    working_set(store, None, runner, progress)
    sets, batch_of = store.catalog.sets.values(), store.batch_of()
    affected = [RECEIPTS.name, *(stage.name for stage in following(Review))]
    reviewed = {each.key_of(name) for each in sets for name in affected}
    jobs = []
    for batch in sorted({batch_of[name] for name in decisions}):
        parts = store.catalog.batches[batch]
        had = {each.id: done_with(store.root, parts, each.key_of(RECEIPTS.name)) for each in sets}
        names = [name for name in decisions if batch_of[name] == batch]
        stale = [part for part in parts if part.key in reviewed or part.table == DECISIONS.name]
        kept = [part for part in parts if part not in stale] + without(store.root, stale, names)
        rows = DECISIONS.from_rows([row for name in names for row in decisions[name]])
        kept += write_table(store.root, DECISIONS.name, rows)
        jobs.append(restoring(store, batch, kept, had))
    publish_each(store, jobs, runner, progress)
