"""`tcdflow report`."""

from pathlib import Path

from tcdflow.cli.options import DEFAULT_WAREHOUSE, WarehousePath
from tcdflow.cli.output import progress_bar
from tcdflow.report import DEFAULT_PAGES, write_cohort_report, write_recording_report
from tcdflow.schemas.text import printable


def report(
    recording_id: str | None = None,
    /,
    *,
    output: Path = Path("tcdflow-report"),
    pages: int = DEFAULT_PAGES,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
) -> None:
    """Write an HTML report that works offline, and print its path.

    Args:
        recording_id: One recording's id, or its first digits. Without it, the whole cohort.
        output: An .html file, or a folder to write it in.
        pages: For the cohort: how many recordings get a page of their own, worst first.
    """
    if recording_id is None:
        with progress_bar("Writing pages") as progress:
            page = write_cohort_report(warehouse, output, progress, pages=pages)
    else:
        page = write_recording_report(warehouse, recording_id, output)
    print(printable(str(page)))
