"""The tasks. Each runs one stage over one batch, and returns the job one step further on."""

from collections.abc import Callable
from typing import Any

from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run

from tcdflow.jobs.ingestion.reading import read_sources
from tcdflow.jobs.job import INGEST, Job
from tcdflow.jobs.stages import run_step
from tcdflow.signal.pipeline import STAGES

RETRY_DELAYS_S = [1.0, 5.0]


class Sealed:
    """Prefect and Dask search every field of a dataclass for futures, but not a plain object."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _may_pass(task: Any, run: Any, state: State[Any]) -> bool:
    """Bad input and a full disk raise tcdflow's own errors, and those are final."""
    return isinstance(state.result(raise_on_failure=False), OSError | MemoryError)


def _is_last_try() -> bool:
    return bool(task_run.run_count > len(RETRY_DELAYS_S))


def _ingest(batch: Sealed) -> Sealed:
    return Sealed(read_sources(batch.job, last_try=_is_last_try()))


def _analyse(batch: Sealed) -> Sealed:
    return Sealed(run_step(batch.job, last_try=_is_last_try()))


def _task(name: str, function: Callable[[Sealed], Sealed]) -> Task[[Sealed], Sealed]:
    return Task(
        function,
        name=name,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=_may_pass,
        cache_policy=NO_CACHE,  # the warehouse's keys are the cache
        persist_result=False,
    )


TASKS = {
    INGEST: _task(INGEST, _ingest),
    **{stage.name: _task(stage.name, _analyse) for stage in STAGES},
}
