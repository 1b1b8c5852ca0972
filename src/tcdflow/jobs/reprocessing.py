"""Bringing stored recordings to a parameter set, from the warehouse alone."""

import logging
from collections.abc import Sequence
from pathlib import Path

import duckdb

from tcdflow.jobs.job import Job, Progress, Runner, finished
from tcdflow.jobs.plan import done_with, lasting, missing_jobs, parameter_set, renewed, restoring
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS
from tcdflow.signal.pipeline import AUTOREGULATION, METRICS
from tcdflow.warehouse.catalog import Catalog, ParameterSet, select
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Writer, failed_receipts

log = logging.getLogger("tcdflow")


def reprocess(
    store: Writer, target: ParameterSet, only: set[str] | None, runner: Runner, progress: Progress
) -> None:
    """Run what `target` lacks or failed on. It becomes current if that loses no result."""
    _clear_failures(store, target, only)
    keep_set(store, target)
    publish_each(store, missing_jobs(store, target, only), runner, progress)
    current = store.catalog.sets[store.catalog.current or target.id]
    before, after = (
        {row["recording_id"] for row in store.stage_failures(each)} for each in (current, target)
    )
    if after <= before:
        switch_if_complete(store, target)


def keep_set(store: Writer, target: ParameterSet) -> None:
    if target.id not in store.catalog.sets:
        store.commit(sets=store.catalog.sets | {target.id: target})


def switch_if_complete(store: Writer, target: ParameterSet) -> None:
    keep_set(store, target)
    if store.catalog.current != target.id and store.catalog.is_complete(target):
        store.commit(current=target.id)


def _clear_failures(store: Writer, target: ParameterSet, only: set[str] | None) -> None:
    """Remove all that failed stages left of a recording, so that they run on it again."""
    for batch, parts in store.catalog.batches.items():
        if not store.stage_failures(target, batch):
            continue
        kept = [part for part in parts if part.key not in target.keys.values()]
        for key in set(target.keys.values()):
            failed = failed_receipts(store.root, select(parts, RECEIPTS.name, key))
            own = [part for part in parts if part.key == key]
            names = {row["recording_id"] for row in failed}
            kept += without(store.root, own, names if only is None else names & only)
        store.commit(batches={batch: kept})


def current_parameters(catalog: Catalog) -> Parameters:
    stored = catalog.sets[catalog.current].parameters if catalog.current else {}
    return Parameters.model_validate(stored)


def matching(root: Path, where: str | None) -> set[str] | None:
    """The recordings that have a row of `cohort` which meets the condition."""
    if where is None:
        return None
    sql = f"select distinct recording_id from cohort where {where}"
    try:
        return {row[0] for row in consistently(root, lambda db: db.execute(sql).fetchall())}
    except duckdb.Error as error:
        raise UsageError(f"--where is not a condition on the cohort view: {error}") from None


def publish_each(store: Writer, jobs: Sequence[Job], runner: Runner, progress: Progress) -> None:
    for job in finished(runner, jobs, progress):
        store.commit(batches={job.batch: lasting(job)})


def set_for_ingestion(catalog: Catalog, params: Parameters | None) -> ParameterSet:
    """One warehouse shows one set, so other parameters are accepted only while it is empty."""
    current = renewed(catalog.sets[catalog.current]) if catalog.current else None
    if params is None:
        return current or parameter_set(Parameters())
    asked = parameter_set(params)
    if current and catalog.batches and asked.id != current.id:
        raise UsageError(
            f"These parameters differ from the warehouse's current set, {catalog.current}. "
            "Give them to `tcdflow reprocess` first, or ingest into another --warehouse."
        )
    return asked


def adopt(store: Writer, params: Parameters | None) -> ParameterSet:
    """Store the set for ingestion. In an empty warehouse that makes it current."""
    target = set_for_ingestion(store.catalog, params)
    switch_if_complete(store, target)
    return target


def working_set(
    store: Writer, params: Parameters | None, runner: Runner, progress: Progress
) -> ParameterSet:
    """Make current the set that new work uses, so that old and new methods are never mixed."""
    target = adopt(store, params)
    if target.id != store.catalog.current:
        log.warning("This release's methods differ from the stored ones: reprocessing first.")
        reprocess(store, target, None, runner, progress)
        switch_if_complete(store, target)
    return target


def decide(
    store: Writer, decisions: dict[str, list[dict[str, object]]], runner: Runner, progress: Progress
) -> None:
    """Make these the whole of each recording's decisions, and redo its metrics in every set.

    The decisions and the metrics that follow from them are published together.
    """
    working_set(store, None, runner, progress)
    sets, batch_of = store.catalog.sets.values(), store.batch_of()
    reviewed = {each.key_of(stage.name) for each in sets for stage in (METRICS, AUTOREGULATION)}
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
