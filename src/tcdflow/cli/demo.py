"""`tcdflow demo`."""

from tcdflow.cli.ingest import DEMO_FOLDER, ingest
from tcdflow.cli.options import DEFAULT_WAREHOUSE, NO_COMPUTE, Compute, OutputFormat, WarehousePath
from tcdflow.cli.output import say, show
from tcdflow.schemas.errors import UsageError

_COHORT = """
    select file, channel, status, beat_count, accepted_count, mean, pulsatility_index, flags
    from channels join recordings using (recording_id)
    where kind = 'cbfv' order by file, channel
"""


def demo(
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    format: OutputFormat = "table",
    compute: Compute = NO_COMPUTE,
) -> int:
    """Run a simulated cohort through the real flow, and print its results."""
    from tcdflow.demo import write_cohort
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
        exports, _manifest = write_cohort(folder)
    status = ingest([exports], warehouse=warehouse, compute=compute)
    show(consistently(warehouse, lambda db: db.execute(_COHORT).to_arrow_table()), format)
    return status
