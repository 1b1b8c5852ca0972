"""Bringing stored recordings to a parameter set, from the warehouse alone."""

from pathlib import Path

import duckdb

from tcdflow.jobs.job import Progress, Runner
from tcdflow.jobs.parameter_sets import fill, switch_if_complete
from tcdflow.schemas.errors import UsageError
from tcdflow.warehouse.catalog import ParameterSet
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.store import Writer


def reprocess(
    store: Writer, target: ParameterSet, only: set[str] | None, runner: Runner, progress: Progress
) -> None:
    """Run what `target` lacks or failed on. It becomes current if that loses no result."""
    fill(store, target, only, runner, progress)
    current = store.catalog.sets[store.catalog.current or target.id]
    before, after = (
        {row["recording_id"] for row in store.stage_failures(each)} for each in (current, target)
    )
    if after <= before:
        switch_if_complete(store, target)


def matching(root: Path, where: str | None) -> set[str] | None:
    """The recordings that have a row of `cohort` which meets the condition."""
    if where is None:
        return None
    sql = f"select distinct recording_id from cohort where {where}"
    try:
        return {row[0] for row in consistently(root, lambda db: db.execute(sql).fetchall())}
    except duckdb.Error as error:
        raise UsageError(f"--where is not a condition on the cohort view: {error}") from None
