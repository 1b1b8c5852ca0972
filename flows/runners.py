"""Where the tasks run: in this process, on local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any, cast

from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from tcdflow.flows.chain import next_task
from tcdflow.jobs.job import Job, Runner
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.tasks.retrying import Batch

_WINDOWS_WORKERS = 61
"""Python refuses a larger pool there."""


@contextmanager
def runner_for(workers: int = 1, dask: str | None = None) -> Iterator[Runner]:
    with ExitStack() as stack:
        if dask:
            yield _Cluster(stack, dask)
        else:
            yield _Here() if workers == 1 else _Cores(stack, workers)


class _Here:
    def width(self) -> int:
        return 1

    def advance(self, jobs: Sequence[Job]) -> Iterator[Job]:
        for job in jobs:
            while job.next_stage:
                job = next_task(job)(Batch(job)).job
                yield job


class _Elsewhere(ABC):
    """Keeps a bounded number of batches under way, so that staged files do not pile up."""

    @property
    @abstractmethod
    def task_runner(self) -> TaskRunner[Any]: ...

    @abstractmethod
    def width(self) -> int: ...

    def advance(self, jobs: Sequence[Job]) -> Iterator[Job]:
        waiting = deque(jobs)
        running: list[PrefectFuture[Batch]] = []
        most = 2 * self.width() if jobs else 0
        while waiting or running:
            if waiting and len(running) < most:
                running.append(self._submit(waiting.popleft()))
                continue
            future = next(as_completed(running))
            running.remove(future)
            job = _result(future)
            if job.next_stage:
                running.append(self._submit(job))
            yield job

    def _submit(self, job: Job) -> PrefectFuture[Batch]:
        task = next_task(job)
        return cast(PrefectFuture[Batch], self.task_runner.submit(task, {"batch": Batch(job)}))


class _Cores(_Elsewhere):
    def __init__(self, stack: ExitStack, workers: int) -> None:
        self._stack = stack
        self._workers = min(workers, _WINDOWS_WORKERS) if sys.platform == "win32" else workers

    @cached_property
    def task_runner(self) -> TaskRunner[Any]:
        return self._stack.enter_context(
            ProcessPoolTaskRunner(self._workers, initializer=ignore_ctrl_c_and_end_with_parent)
        )

    def width(self) -> int:
        return self._workers


class _Cluster(_Elsewhere):
    def __init__(self, stack: ExitStack, address: str) -> None:
        try:
            from prefect_dask.task_runners import DaskTaskRunner
        except ImportError:
            raise UsageError("--dask needs the extra [dask]: pip install prefect-dask.") from None
        self._address = address
        self._dask: DaskTaskRunner = stack.enter_context(DaskTaskRunner(address=address))

    @property
    def task_runner(self) -> TaskRunner[Any]:
        return self._dask

    def width(self) -> int:
        try:
            client = self._dask.client
            client.wait_for_workers(1, timeout=60)
            return int(sum(client.nthreads().values()))
        except (OSError, ValueError) as error:
            raise TcdflowError(
                f"No Dask scheduler with a worker answers at {self._address} ({error}). "
                "Start the cluster, or leave out --dask."
            ) from error


def _result(future: PrefectFuture[Batch]) -> Job:
    try:
        return future.result().job
    except BrokenProcessPool as error:
        raise TcdflowError(
            "A worker process died, perhaps for lack of memory. What was published is safe: "
            "run the command again, with fewer --workers if it happens again."
        ) from error


def ignore_ctrl_c_and_end_with_parent() -> None:
    """In a process that Python spawned: exit when the parent does, even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
