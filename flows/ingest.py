"""The ingestion flow."""

import logging
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import create_table_artifact

from tcdflow.flows.history import private_flow
from tcdflow.flows.progress import report_progress
from tcdflow.flows.runners import runner_for
from tcdflow.jobs.ingestion.changed_files import Request, Summary
from tcdflow.jobs.ingestion.run import ingest
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.overrides import override
from tcdflow.tasks.withheld import log_unstored
from tcdflow.warehouse.store import writing

_LOGGED_MESSAGES = 100


@private_flow("tcdflow-ingest")
def ingest_flow(
    paths: list[str],
    warehouse: str,
    parameters: dict[str, Any] | None = None,
    reading: dict[str, Any] | None = None,
    settle_s: float = 0.0,
    retry_failed: bool = False,
    readmit: bool = False,
    workers: int = 1,
    dask: str | None = None,
) -> Summary:
    """Take new and changed files into a warehouse. A bad file fails alone, not the run.

    Parameters:
        paths: Files or folders.
        warehouse: The warehouse's folder.
        parameters: Changes to the default parameters, by stage. Null means the current set.
        reading: What the files do not say, such as {"rate_hz": 125}.
        settle_s: Leave a file for a later run until it has been unchanged this long.
        retry_failed: Read again the files that failed and have not changed.
        readmit: Take in recordings that were forgotten.
        workers: Local processes.
        dask: Address of a Dask scheduler whose workers share the file system.

    Returns:
        A summary, which prints as one line. Its `failures` lists the files that failed.

    Examples:
        >>> from tcdflow.flows.ingest import ingest_flow
        >>> len(ingest_flow(["exports"], "warehouse").failures)
        0
    """
    options = override(ReadOptions(), reading or {})
    request = Request(list(map(Path, paths)), options, settle_s, retry_failed, readmit)
    params = None if parameters is None else override(Parameters(), parameters)
    with writing(Path(warehouse), create=True) as store, runner_for(workers, dask) as runner:
        summary = ingest(store, request, params, runner, report_progress)
    _report(summary)
    return summary


def _report(summary: Summary) -> None:
    for message in summary.messages(repeat_old=False)[:_LOGGED_MESSAGES]:
        log_unstored(logging.WARNING, message)
    get_run_logger().info("%s", summary)
    counts = [{"outcome": outcome, "count": count} for outcome, count in summary.counts().items()]
    create_table_artifact(counts, key="tcdflow-ingestion", description="Ingestion summary")
