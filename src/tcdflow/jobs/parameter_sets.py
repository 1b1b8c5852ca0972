"""Which parameter set is current, and filling a set: what ingestion and reprocessing share."""

import logging

from tcdflow.jobs.job import Progress, Runner
from tcdflow.jobs.migration import migrate
from tcdflow.jobs.plan import missing_jobs, parameter_set, renewed
from tcdflow.jobs.publishing import publish_each
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.tables.stored import RECEIPTS
from tcdflow.warehouse.catalog import Catalog, ParameterSet, select
from tcdflow.warehouse.rewrite import without
from tcdflow.warehouse.store import Writer, failed_receipts

log = logging.getLogger("tcdflow")


def current_parameters(catalog: Catalog) -> Parameters:
    stored = catalog.sets[catalog.current].parameters if catalog.current else {}
    return Parameters.from_stored(stored)


def keep_set(store: Writer, target: ParameterSet) -> None:
    if target.id not in store.catalog.sets:
        store.commit(sets=store.catalog.sets | {target.id: target})


def switch_if_complete(store: Writer, target: ParameterSet) -> None:
    keep_set(store, target)
    if store.catalog.current != target.id and store.catalog.is_complete(target):
        store.commit(current=target.id)


def fill(
    store: Writer, target: ParameterSet, only: set[str] | None, runner: Runner, progress: Progress
) -> None:
    """Run the stages that `target` lacks or failed on, for all recordings or `only` some."""
    _clear_failures(store, target, only)
    keep_set(store, target)
    publish_each(store, missing_jobs(store, target, only), runner, progress)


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
    migrate(store)
    if target.id != store.catalog.current:
        log.warning("This release's methods differ from the stored ones: reprocessing first.")
        fill(store, target, None, runner, progress)
        switch_if_complete(store, target)
    return target
