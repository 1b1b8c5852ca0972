"""`tcdflow demo` and `tcdflow examples`."""

from pathlib import Path

from tcdflow.cli.commands.ingest import DEMO_FOLDER, ingest
from tcdflow.cli.options import (
    DEFAULT_WAREHOUSE,
    NO_COMPUTE,
    Compute,
    OutputFormat,
    Tuning,
    WarehousePath,
)
from tcdflow.cli.output import progress_bar, say, show
from tcdflow.schemas.errors import UsageError

_COHORT = """
    select subject, "group", side, status, accepted_count as accepted, beat_count as beats,
        round(mean, 1) as mean_cm_s, round(pulsatility_index, 2) as pulsatility_index, cautions
    from cohort where kind = 'cbfv' order by "group", subject, side
"""
_AT_A_GLANCE = f"""
    select subject, "group", side, status, mean_cm_s, pulsatility_index as "PI", cautions
    from ({_COHORT})
"""


def demo(
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    format: OutputFormat = "table",
    compute: Compute = NO_COMPUTE,
) -> int:
    """Run a simulated cohort through the real flow, and print its results."""
    from tcdflow.report import write_cohort_report
    from tcdflow.simulation.demo_cohort import PROTOCOL, write_cohort
    from tcdflow.warehouse.database import consistently
    from tcdflow.warehouse.store import writing

    folder = warehouse / DEMO_FOLDER
    with writing(warehouse, create=True) as store:
        if store.catalog.batches and not folder.is_dir():
            raise UsageError(
                f"{warehouse} holds recordings, and simulated ones must not join them. "
                "Give the demo its own: tcdflow demo --warehouse tcdflow-demo"
            )
        say(f"Writing a simulated cohort to {folder}.")
        exports, manifest = write_cohort(folder)
        protocol = folder / "simulated-protocol.toml"
        protocol.write_text(PROTOCOL, encoding="utf-8")
        # A demo that was run before keeps its parameters, which its user may have changed.
        tuning = Tuning(params=None if store.catalog.batches else protocol)
    status = ingest(
        [exports], warehouse=warehouse, manifest=manifest, tuning=tuning, compute=compute
    )
    sql = _AT_A_GLANCE if format == "table" else _COHORT
    show(consistently(warehouse, lambda db: db.sql(sql).to_arrow_table()), format)
    with progress_bar("Writing pages") as progress:
        page = write_cohort_report(warehouse, folder / "report", progress)
    say(f"Their protocol is {protocol}; see the queries co2_reactivity, responses and laterality.")
    say(f"All of these are simulated. Try next: tcdflow query --list --warehouse {warehouse}")
    say(f"The report, with the beats behind each number: {page}")
    return status


def examples(folder: Path = Path("examples"), /) -> None:
    """Write the simulated files that the manual's tutorials and recipes use.

    Args:
        folder: A new or empty folder.
    """
    from tcdflow.simulation.examples import write_examples

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} is already in use. Name a new or empty folder.")
    write_examples(folder)
    say(f"Simulated recordings are in {folder}.")
