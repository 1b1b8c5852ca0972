"""Figures and HTML reports. Nothing heavy is imported until one is asked for."""

from collections.abc import Callable
from pathlib import Path

from tcdflow.report.files import page_path

DEFAULT_PAGES = 200
"""How many recordings of a cohort get a page. Each takes 2 MB or more, being self-contained."""


def write_recording_report(warehouse: Path, recording_id: str, path: Path) -> Path:
    """Write the page of the recording whose id starts so. Returns the page's path.

    `path` is an .html file, or a folder in which the page is named after the id.
    """
    from tcdflow.report.recording import Pages
    from tcdflow.warehouse.database import consistently
    from tcdflow.warehouse.store import Snapshot

    whole_id, _batch = Snapshot(warehouse).find_recording(recording_id)
    page = page_path(path, whole_id)
    consistently(warehouse, lambda db: Pages(warehouse, db, [whole_id]).write(whole_id, page))
    return page


def write_cohort_report(
    warehouse: Path,
    path: Path,
    progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    pages: int = DEFAULT_PAGES,
) -> Path:
    """Write the cohort's page, and beside it those of its worst recordings. Returns its path.

    `path` is an .html file, or a folder in which the page is index.html.
    """
    from tcdflow.report.cohort import write_cohort
    from tcdflow.warehouse.database import consistently

    page = page_path(path, "index")
    consistently(warehouse, lambda db: write_cohort(warehouse, db, page, pages, progress))
    return page
