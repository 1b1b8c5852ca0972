"""`tcdflow reprocess`."""

from collections import Counter
from typing import TYPE_CHECKING

from tcdflow.cli.options import (
    DEFAULT_WAREHOUSE,
    NO_COMPUTE,
    NO_TUNING,
    Compute,
    OutputFormat,
    Tuning,
    WarehousePath,
)
from tcdflow.cli.output import say, show
from tcdflow.cli.running import run_flow
from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa

    from tcdflow.jobs.job import Job
    from tcdflow.warehouse.catalog import ParameterSet
    from tcdflow.warehouse.store import Snapshot


def reprocess(
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    use: str | None = None,
    where: str | None = None,
    dry_run: bool = False,
    format: OutputFormat = "table",
    tuning: Tuning = NO_TUNING,
    compute: Compute = NO_COMPUTE,
) -> int:
    """Redo the archive with other parameters, running only the stages that they affect.

    Changes apply to the current set. The new set becomes current once it is complete; until
    then its rows are in the all_ views. If a stage fails on a recording that has results now,
    only --use makes the set current.

    Args:
        use: Go back to a stored parameter set, by the id that `tcdflow status` shows. Only
            recordings ingested since are computed.
        where: A SQL condition on the cohort view, to try the change on some recordings only.
        dry_run: Say what would run, and change nothing.
    """
    from tcdflow.jobs import parameter_sets, plan, reprocessing
    from tcdflow.warehouse.store import Snapshot, writing

    store, running = Snapshot(warehouse), compute.for_flow()
    target = _target(store, use, tuning)
    only = reprocessing.matching(warehouse, where)
    if only is not None and not only:
        raise UsageError("--where matches no recording. Try it on the cohort view in a query.")
    jobs = plan.missing_jobs(store, target, only)
    show(_work_by_stage(jobs), format)
    if dry_run:
        say(f"Dry run for parameter set {target.id}: nothing was changed.")
        return 0
    if jobs or (use is None and store.stage_failures(target)):
        run_flow(
            "reprocess:reprocess_flow",
            "Reprocessing",
            verbose=compute.verbose,
            warehouse=str(store.root),
            parameters=target.parameters,
            where=where,
            **running,
        )
    if use or not Snapshot(warehouse).stage_failures(target):
        with writing(warehouse) as writer:
            parameter_sets.switch_if_complete(writer, target)
    return _conclude(Snapshot(warehouse), target, before=store.catalog.current)


def _target(store: "Snapshot", use: str | None, tuning: Tuning) -> "ParameterSet":
    from tcdflow.jobs import parameter_sets, plan

    if use is None:
        return plan.parameter_set(tuning.resolve(parameter_sets.current_parameters(store.catalog)))
    if tuning != NO_TUNING:
        raise UsageError("--use names a whole set: leave out --set, --params and --preset.")
    stored = store.catalog.find_set(use)
    return stored if store.catalog.is_complete(stored) else plan.renewed(stored)


def _work_by_stage(jobs: list["Job"]) -> "pa.Table":
    import pyarrow as pa

    from tcdflow.signal.pipeline import STAGES

    counts = Counter(step.stage for job in jobs for step in job.steps for _ in step.recordings)
    names = [stage.name for stage in STAGES]
    return pa.table({"stage": names, "recordings_to_run": [counts[name] for name in names]})


def _conclude(store: "Snapshot", target: "ParameterSet", before: str | None) -> int:
    catalog = store.catalog
    if catalog.current == target.id:
        say(f"Parameter set {target.id} is current.")
    elif catalog.is_complete(target):
        say(
            f"Parameter set {target.id} failed on some recordings, so it is not current. "
            f"To use it all the same: tcdflow reprocess --use {target.id}"
        )
    else:
        done, total = catalog.recording_count(target), catalog.recording_count()
        say(
            f"Parameter set {target.id} covers {done} of {total} recordings, so it is not current. "
            f"To finish it: tcdflow reprocess --use {target.id}"
        )
    if before and before != target.id:
        say(f"To compare: tcdflow query compare --param a={before} --param b={target.id}")
    failures = store.stage_failures(target)
    for row in failures:
        say(f"Failed: recording {row['recording_id']}: {row['stage']}: {row['error']}")
    return 1 if failures else 0
