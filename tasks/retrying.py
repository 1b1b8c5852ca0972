"""What all the tasks share: the batch that they pass on, and when they are tried again."""

from collections.abc import Callable
from typing import Any

from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run

from tcdflow.jobs.job import Job
from tcdflow.tasks.withheld import revealed, withholding_errors

RETRY_DELAYS_S = [1.0, 5.0]


class Batch:
    """Wraps a job, because Prefect and Dask search every field of a dataclass for futures."""

    def __init__(self, job: Job) -> None:
        self.job = job


StageTask = Task[[Batch], Batch]


def retried_task(name: str) -> Callable[[Callable[[Batch], Batch]], StageTask]:
    """Prefect's `@task`, tried again after a fault that may pass."""
    return lambda function: Task(
        withholding_errors(function),
        name=name,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=_may_pass,
        cache_policy=NO_CACHE,  # the warehouse's keys are the cache
        persist_result=False,
    )


def is_last_try() -> bool:
    return bool(task_run.run_count > len(RETRY_DELAYS_S))


def _may_pass(task: Any, run: Any, state: State[Any]) -> bool:
    """Bad input and a full disk raise tcdflow's own errors, and those are final."""
    return isinstance(revealed(state.result(raise_on_failure=False)), OSError | MemoryError)
