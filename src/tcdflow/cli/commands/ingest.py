"""`tcdflow ingest` and `tcdflow serve`."""

import glob
import os
import zoneinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from tcdflow.cli.commands.manifest import manifest as manifest_command
from tcdflow.cli.options import (
    DEFAULT_WAREHOUSE,
    NO_COMPUTE,
    NO_READING,
    NO_TUNING,
    Compute,
    Reading,
    Tuning,
    WarehousePath,
)
from tcdflow.cli.output import say
from tcdflow.cli.running import prefect_session, run_flow
from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    from tcdflow.schemas.parameters import Parameters

DEMO_FOLDER = "demo"
_UI_PORT = 4200

_Pattern = Annotated[
    str | None,
    Parameter(help="Take subject, visit and more from paths, as in '{group}/{subject}_{visit}.*'."),
]


def ingest(
    paths: list[Path],
    /,
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    manifest: Path | None = None,
    pattern: _Pattern = None,
    retry_failed: bool = False,
    readmit: bool = False,
    reading: Reading = NO_READING,
    tuning: Tuning = NO_TUNING,
    compute: Compute = NO_COMPUTE,
) -> int:
    """Analyse files into the warehouse. Content that is already there adds nothing.

    Source files are only ever read, and only if their size or times have changed. A file that
    fails is tried again when it or the reading options change. A stored file that is given by
    name with other reading options is read again. If its folder is given, only --trace and
    --channel apply to it; the other options are for new, changed and failed files.

    Args:
        paths: Files, folders to search, or patterns such as *.csv.
        manifest: A CSV or xlsx table that gives each file a subject, visit, group and more.
        retry_failed: Read again the files that failed and have not changed.
        readmit: Take in recordings that `tcdflow forget` removed.
    """
    from tcdflow.cohort.manifests.path_patterns import parse_pattern
    from tcdflow.cohort.manifests.store import read_manifest
    from tcdflow.jobs.ingestion.changed_files import Request, survey
    from tcdflow.warehouse.ledger import Ledger
    from tcdflow.warehouse.store import Snapshot

    paths = [found for path in paths for found in _expanded(path)]
    arguments = _flow_arguments(paths, warehouse, reading, compute)
    params = _checked_parameters(tuning, warehouse)
    if manifest:  # mistakes in these two should not wait for the end of a long run
        read_manifest(manifest, reading.encoding)
    if pattern is not None:
        parse_pattern(pattern)
    request = Request(paths, reading.resolve(), retry_failed=retry_failed)
    store = Snapshot.or_empty(warehouse)
    found = survey(Ledger(store), request)
    if found.needs_work or not store.catalog.batches:
        summary = run_flow(
            "ingest:ingest_flow",
            "Ingesting",
            verbose=compute.verbose,
            parameters=params and params.model_dump(mode="json"),
            retry_failed=retry_failed,
            readmit=readmit,
            **arguments,
        )
    else:  # starting Prefect would take far longer than finding that nothing is new
        summary = found.summary()
    demo = (warehouse / DEMO_FOLDER).resolve()
    if demo.is_dir() and not all(path.resolve().is_relative_to(demo) for path in paths):
        say(
            f"Warning: {warehouse} also holds the demo's simulated cohort. Use another for a study."
        )
    for message in summary.messages():
        say(message)
    say(f"{warehouse}: {summary}.")
    status = 1 if summary.failures else 0
    if manifest or pattern is not None:
        status |= manifest_command(
            manifest, warehouse=warehouse, pattern=pattern, encoding=reading.encoding
        )
    return status


def serve(
    inbox: Path,
    /,
    *,
    every: float | None = None,
    cron: str | None = None,
    timezone: str | None = None,
    settle: float = 10.0,
    pattern: _Pattern = None,
    port: int | None = None,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    reading: Reading = NO_READING,
    tuning: Tuning = NO_TUNING,
    compute: Compute = NO_COMPUTE,
) -> None:
    """Ingest a folder on a schedule, until Ctrl-C or SIGTERM.

    It uses the Prefect server at PREFECT_API_URL, or else starts one on loopback. Runs never
    overlap, and follow the current parameter set, so `reprocess` needs no restart. A run that
    would find nothing new is dropped, but for one an hour.

    Args:
        inbox: The folder that devices write to. Its files are never changed.
        every: Seconds between runs. The first starts at once.
        cron: A cron expression, instead of --every.
        timezone: The zone of --cron, such as Europe/Oslo; otherwise UTC.
        settle: Seconds for which a file must be unchanged before it is read. One that has grown
            since the last run is read as far as it goes.
        port: The port of the server that it starts; otherwise 4200, or a free one.
    """
    from tcdflow.jobs.parameter_sets import adopt
    from tcdflow.warehouse.store import writing

    if (every is None) == (cron is None):
        raise UsageError("Give either --every SECONDS or --cron EXPRESSION.")
    if not ((every is None or every >= 1) and settle >= 0):
        raise UsageError("--every must be 1 second or more, and --settle must not be negative.")
    if timezone is not None and timezone not in zoneinfo.available_timezones():
        raise UsageError(f"--timezone {timezone!r} is unknown. Name it like Europe/Oslo.")
    if not inbox.is_dir():
        raise UsageError(f"{inbox} is not a folder. Create it, or name the one with the exports.")
    if inbox.resolve() == warehouse.resolve():
        raise UsageError("The warehouse needs a folder apart from the inbox.")
    arguments = _flow_arguments([inbox], warehouse, reading, compute)
    params = _checked_parameters(tuning, warehouse)
    with writing(warehouse, create=True) as store:
        adopt(store, params)  # the runs then follow whichever set is current
    if pattern is not None:
        manifest_command(warehouse=warehouse, pattern=pattern)
    with prefect_session(compute.verbose, lasting=True, port=port or _usual_port()) as ready:
        from tcdflow.flows import schedule

        when = schedule.schedule_of(every, cron, timezone)
        from tcdflow.flows.server import login_file_of

        url = ready()
        ui, login = url.removesuffix("/api"), login_file_of(url)
        ui += f" (its login is in {login})" if login else ""
        schedule.serve(
            arguments | {"settle_s": settle},
            when,
            lambda name: say(f"Serving {inbox} as the deployment {name}. Prefect's UI: {ui}"),
        )
    say("Stopped.")


def _expanded(path: Path) -> list[Path]:
    """What `*` and `?` match, since Windows' shells leave that to the program."""
    if os.path.lexists(path):
        return [path]
    pattern = str(path).replace("[", "[[]")  # brackets are common in names
    return sorted(map(Path, glob.glob(pattern, recursive=True))) or [path]  # noqa: PTH207


def _flow_arguments(
    paths: list[Path], warehouse: Path, reading: Reading, compute: Compute
) -> dict[str, Any]:
    return {
        "paths": [str(path.resolve()) for path in paths],
        "warehouse": str(warehouse.resolve()),
        "reading": reading.resolve().model_dump(mode="json", exclude_defaults=True),
        **compute.for_flow(),
    }


def _checked_parameters(tuning: Tuning, warehouse: Path) -> "Parameters | None":
    """None for the warehouse's current set. Any that conflict with it are refused at once."""
    if tuning == NO_TUNING:
        return None
    from tcdflow.jobs.parameter_sets import current_parameters, set_for_ingestion
    from tcdflow.warehouse.store import Snapshot

    catalog = Snapshot.or_empty(warehouse).catalog
    params = tuning.resolve(current_parameters(catalog))
    set_for_ingestion(catalog, params)
    return params


def _usual_port() -> int:
    from tcdflow.flows.server import free_port

    try:
        return free_port(_UI_PORT)
    except UsageError:
        return 0
