"""What Prefect's database keeps of tcdflow's runs: no text of the user's, and only the latest."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import TERMINAL_STATES
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound

from tcdflow.tasks.withheld import WithheldError, withholding_errors

P = ParamSpec("P")
R = TypeVar("R")

RUNS_KEPT = 500
"""Of each flow."""

_DELETED_AT_ONCE = 25
"""So that a long backlog delays no run by much."""


class PrivateFlow(Flow[P, R]):
    """Prefect stores none of its arguments but numbers and switches, so any size will do."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return {
            name: value if isinstance(value, int | float | None) else "(not stored)"
            for name, value in parameters.items()
        }

    def with_options(self, **options: Any) -> Flow[P, R]:
        changed = super().with_options(**options)
        changed.__class__ = PrivateFlow  # Prefect makes a plain Flow
        return changed

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().__call__(*args, **kwargs)
        except WithheldError as withheld:
            error = withheld.error
        raise error


def private_flow(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """Prefect's `@flow`, for one that keeps the history short and free of the user's text."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> R:
            _delete_old_runs()
            return function(*args, **kwargs)

        return PrivateFlow(withholding_errors(run), name=name, persist_result=False)

    return decorate


def _delete_old_runs() -> None:
    """Of this flow alone. Prefect's own vacuum would delete the runs of a user's other flows."""
    context = FlowRunContext.get()
    if not (context and context.flow_run):
        return
    finished = {"state": {"type": {"any_": list(TERMINAL_STATES)}}}
    with get_client(sync_client=True) as client:
        old = client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"id": {"any_": [context.flow_run.flow_id]}}),
            flow_run_filter=FlowRunFilter.model_validate(finished),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            offset=RUNS_KEPT,
            limit=_DELETED_AT_ONCE,
        )
        for run in old:
            own = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run.id]}})
            with suppress(ObjectNotFound):  # another process was quicker
                for artifact in client.read_artifacts(artifact_filter=own):
                    client.delete_artifact(artifact.id)
                client.delete_flow_run(run.id)  # its task runs and logs go with it
