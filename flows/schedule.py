"""Ingestion as a Prefect deployment on a schedule."""

import asyncio
import inspect
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, Self

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.runtime import deployment, flow_run
from prefect.schedules import Cron, Interval, Schedule
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from tcdflow.flows.history import private_flow
from tcdflow.flows.ingest import ingest_flow
from tcdflow.flows.runners import ignore_ctrl_c_and_end_with_parent
from tcdflow.jobs.ingestion.changed_files import Request, survey
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.parameters.overrides import override
from tcdflow.schemas.text import printable
from tcdflow.tasks.withheld import revealed
from tcdflow.warehouse.catalog import digest
from tcdflow.warehouse.ledger import Ledger
from tcdflow.warehouse.store import Snapshot

_POLL_S = 10.0
_LONGEST_IDLE_S = 3600.0
"""A run also deletes replaced files, so one goes ahead this often even if nothing is new."""

_ARGUMENTS = "TCDFLOW_SERVE_ARGUMENTS"
"""The variable in which runs inherit the paths, which a deployment's parameters would store."""


@private_flow("tcdflow-serve")
def scheduled_flow() -> None:
    """One run of `tcdflow serve`: an ingestion, told on standard error."""
    ignore_ctrl_c_and_end_with_parent()
    _tidy_runs()
    try:
        summary = inspect.unwrap(ingest_flow.fn)(**json.loads(os.environ[_ARGUMENTS]))
    except Exception as error:  # Prefect is told only its type
        cause = revealed(error)
        _say(f"Error: {cause if isinstance(cause, TcdflowError | OSError) else repr(cause)}")
        raise
    news = summary.messages(repeat_old=False)
    if news or summary.added or summary.replaced:
        _say(*news, str(summary))


def _say(*lines: str) -> None:
    for line in lines:
        print(time.strftime("%Y-%m-%d %H:%M:%S"), printable(line), file=sys.stderr, flush=True)


def _tidy_runs() -> None:
    """This run does the work of any that are overdue, and any still "running" were killed."""
    others = {"deployment_id": {"any_": [deployment.id]}, "id": {"not_any_": [flow_run.id]}}
    due = {
        "state": {"type": {"any_": ["SCHEDULED", "RUNNING"]}},
        "expected_start_time": {"before_": datetime.now(UTC)},
    }
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(others | due)
        ):
            if run.state and run.state.is_running():
                client.set_flow_run_state(run.id, Crashed(message="Its process died."), force=True)
            else:
                client.delete_flow_run(run.id)


def schedule_of(every_s: float | None, cron: str | None, timezone: str | None) -> Schedule:
    try:
        if cron is not None:
            return Cron(cron, timezone=timezone)
        return Interval(timedelta(seconds=every_s or 0), timezone=timezone)
    except (ValueError, OverflowError) as error:
        raise UsageError(f"{error} Try --every 300, or --cron '0 2 * * *'.") from error


def serve(parameters: dict[str, Any], schedule: Schedule, started: Callable[[str], None]) -> None:
    """Run `ingest_flow` with `parameters` on `schedule`, until SIGINT or SIGTERM."""
    name = f"inbox-{digest(parameters['paths'][0], parameters['warehouse'], digits=6)}"
    os.environ[_ARGUMENTS] = json.dumps(parameters)
    poll_s = min(_POLL_S, schedule.interval.total_seconds() if schedule.interval else _POLL_S)
    # The limit queues this process's runs; the warehouse's lock queues anyone else's.
    runner = _IdlingRunner(
        parameters, name=name, limit=1, query_seconds=max(poll_s, 1), prefetch_seconds=0
    )
    _treat_ctrl_c_as_sigterm()

    async def run() -> None:
        deployment_id = await runner.aadd_flow(
            scheduled_flow,
            name=name,
            schedule=schedule,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        if schedule.interval:  # do not keep a full inbox waiting for the first interval
            async with get_client() as client:
                await client.create_flow_run_from_deployment(deployment_id)
        started(name)
        await runner.start()

    asyncio.run(run())


class _IdlingRunner(Runner):
    """Deletes a scheduled run that would find nothing new, instead of starting a process for it."""

    def __init__(self, ingestion: dict[str, Any], **options: Any) -> None:
        super().__init__(**options)
        self._ingestion = ingestion
        self._ran_at = time.monotonic()

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        # Prefect has no public hook for this. If a release moves this one, every run goes ahead.
        with suppress(AttributeError):
            poller: Any = self._scheduled_run_poller
            due = poller._get_scheduled_flow_runs

            async def due_and_needed() -> list[FlowRun]:
                return await self._needed(await due())

            poller._get_scheduled_flow_runs = due_and_needed
        return self

    async def _needed(self, due: list[FlowRun]) -> list[FlowRun]:
        if not (due and self.has_slots_available()):
            return []
        if (
            not all(run.auto_scheduled for run in due)  # someone asked for one
            or time.monotonic() - self._ran_at > _LONGEST_IDLE_S
            or await asyncio.to_thread(_has_work, self._ingestion)
        ):
            self._ran_at = time.monotonic()
            return due
        for run in due:
            with suppress(ObjectNotFound):
                await self._client.delete_flow_run(run.id)
        return []


def _has_work(ingestion: dict[str, Any]) -> bool:
    options = override(ReadOptions(), ingestion["reading"])
    request = Request(list(map(Path, ingestion["paths"])), options, ingestion["settle_s"])
    try:
        return survey(Ledger(Snapshot(Path(ingestion["warehouse"]))), request).needs_work
    except Exception:
        return True  # the run says what is wrong


def _treat_ctrl_c_as_sigterm() -> None:
    """The runner then cancels its run in good order.

    A terminal sends Ctrl-C to a run's process too. That inherits the blocked signal, and so does
    not die with a traceback first.
    """

    def terminate(*_: object) -> None:
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGINT, terminate)
    if ctrl_break := getattr(signal, "SIGBREAK", None):  # Windows
        signal.signal(ctrl_break, terminate)
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # starting it later would unblock the signal
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})

        def wait() -> None:
            signal.sigwait({signal.SIGINT})
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=wait, daemon=True).start()
