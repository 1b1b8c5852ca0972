"""The flows that work from the warehouse alone."""

from pathlib import Path
from typing import Any

from tcdflow.flows.history import private_flow
from tcdflow.flows.progress import report_progress
from tcdflow.flows.runners import runner_for
from tcdflow.jobs import maintenance, parameter_sets, reprocessing
from tcdflow.jobs.plan import parameter_set
from tcdflow.jobs.versions.restoring import restore
from tcdflow.schemas.parameters.overrides import override
from tcdflow.warehouse.store import writing


@private_flow("tcdflow-reprocess")
def reprocess_flow(
    warehouse: str,
    parameters: dict[str, Any] | None = None,
    where: str | None = None,
    workers: int = 1,
    dask: str | None = None,
) -> str:
    """Run the stages that a change of parameters affects.

    Parameters:
        warehouse: The warehouse's folder.
        parameters: Changes to the current parameters, by stage: {"quality": {"fence": 2.0}}.
        where: A SQL condition on the `cohort` view that limits the run to some recordings.
        workers: Local processes.
        dask: Address of a Dask scheduler whose workers share the file system.

    Returns:
        The parameter set's id.

    Examples:
        >>> from tcdflow.flows.reprocess import reprocess_flow
        >>> len(reprocess_flow("warehouse", {"quality": {"fence": 2.0}}))
        8
    """
    with writing(Path(warehouse)) as store, runner_for(workers, dask) as runner:
        current = parameter_sets.current_parameters(store.catalog)
        target = parameter_set(override(current, parameters or {}))
        only = reprocessing.matching(store.root, where)
        reprocessing.reprocess(store, target, only, runner, report_progress)
    return target.id


@private_flow("tcdflow-restore")
def restore_flow(warehouse: str, recording_id: str) -> list[str]:
    """Make a superseded version current again. Returns messages for the user."""
    with writing(Path(warehouse)) as store, runner_for() as runner:
        return restore(store, recording_id, runner, report_progress)


@private_flow("tcdflow-rebuild")
def rebuild_flow(warehouse: str, paths: list[str]) -> None:
    """Derive again the damaged files at these paths within the warehouse."""
    with writing(Path(warehouse)) as store, runner_for() as runner:
        damaged = [part for part in store.catalog.parts() if part.path in paths]
        maintenance.rebuild(store, damaged, runner, report_progress)
