"""Ingestion as a Prefect deployment on a schedule."""

import asyncio
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.runtime import deployment, flow_run
from prefect.schedules import Cron, Interval, Schedule
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from tcdflow.flows.ingest import ingest_flow
from tcdflow.flows.runners import end_with_parent
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.schemas.text import printable
from tcdflow.warehouse.catalog import digest

_POLL_S = 10.0


@flow(name="tcdflow-serve", persist_result=False)
def scheduled_flow(ingestion: dict[str, Any]) -> None:
    """One run of `tcdflow serve`: an ingestion with these arguments, told on standard error."""
    end_with_parent()
    _tidy_runs()
    try:
        summary = ingest_flow.fn(**ingestion)
    except (TcdflowError, OSError) as error:
        _say(f"Error: {error}")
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
    inbox = parameters["paths"][0]
    name = f"{Path(inbox).name[:40]}-{digest(inbox, parameters['warehouse'], digits=6)}"
    name = "".join(letter if letter.isalnum() else "-" for letter in name)
    poll_s = min(_POLL_S, schedule.interval.total_seconds() if schedule.interval else _POLL_S)
    # The limit queues this process's runs; the warehouse's lock queues anyone else's.
    runner = Runner(name=name, limit=1, query_seconds=max(poll_s, 1), prefetch_seconds=0)
    _treat_ctrl_c_as_sigterm()

    async def run() -> None:
        deployment_id = await runner.aadd_flow(
            scheduled_flow,
            name=name,
            schedule=schedule,
            parameters={"ingestion": parameters},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        if schedule.interval:  # do not keep a full inbox waiting for the first interval
            async with get_client() as client:
                await client.create_flow_run_from_deployment(deployment_id)
        started(name)
        await runner.start()

    asyncio.run(run())


def _treat_ctrl_c_as_sigterm() -> None:
    """The runner then cancels its run in good order.

    A terminal sends Ctrl-C to a run's process too. That inherits the blocked signal, and so does
    not die with a traceback first.
    """

    def terminate(*_: object) -> None:
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGINT, terminate)
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # starting it later would unblock the signal
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})

        def wait() -> None:
            signal.sigwait({signal.SIGINT})
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=wait, daemon=True).start()
