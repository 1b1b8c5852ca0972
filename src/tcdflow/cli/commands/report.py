"""`tcdflow report`."""

from pathlib import Path

from tcdflow.cli.commands.export import NO_SHARING, Sharing
from tcdflow.cli.options import DEFAULT_WAREHOUSE, WarehousePath
from tcdflow.cli.output import progress_bar
from tcdflow.report import DEFAULT_PAGES, write_cohort_report, write_recording_report
from tcdflow.schemas.text import printable


def report(
    recording: str | None = None,
    /,
    *,
    output: Path = Path("tcdflow-report"),
    pages: int = DEFAULT_PAGES,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    sharing: Sharing = NO_SHARING,
) -> None:
    """Write an HTML report that works offline, and print its path.

    Args:
        recording: A file's name, or an id or its first digits. Without it, the whole cohort.
        output: An .html file, or a folder to write it in, as index.html or RECORDING_ID.html.
        pages: For the cohort: how many recordings get a page of their own, worst first. They
            take 2 MB or more each, in a folder beside it. Pages there that the new report does
            not link to are deleted.
    """
    deidentify, keep = sharing.deidentify, sharing.kept_columns()
    if recording is None:
        with progress_bar("Writing pages") as progress:
            page = write_cohort_report(
                warehouse, output, progress, pages=pages, deidentify=deidentify, keep=keep
            )
    else:
        page = write_recording_report(
            warehouse, recording, output, deidentify=deidentify, keep=keep
        )
    sharing.say_limits()
    print(printable(str(page)))
