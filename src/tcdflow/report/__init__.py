"""Figures and HTML reports. Nothing heavy is imported until one is asked for."""

from collections.abc import Callable, Sequence
from pathlib import Path

from tcdflow.report.files import page_path

DEFAULT_PAGES = 200
"""How many recordings of a cohort get a page. Each takes 2 MB or more, being self-contained."""


def write_recording_report(
    warehouse: Path,
    recording_id: str,
    path: Path,
    *,
    deidentify: bool = False,
    keep: Sequence[str] = (),
) -> Path:
    """Write the page of the recording whose id starts so, or whose file is named so.

    `path` is an .html file, or a folder in which the page is named after the id. Returns the
    page's path.
    """
    from tcdflow.cohort.lookup import recording_called
    from tcdflow.report.recording import Pages
    from tcdflow.report.source import Source, reading

    whole_id = recording_called(warehouse, recording_id)

    def write(source: Source) -> Path:
        shown_id = source.shown_id(whole_id)
        page = page_path(path, shown_id)
        Pages(source, [shown_id]).write(shown_id, page)
        return page

    return reading(warehouse, write, deidentify, keep, only=whole_id)


def write_cohort_report(
    warehouse: Path,
    path: Path,
    progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    pages: int = DEFAULT_PAGES,
    deidentify: bool = False,
    keep: Sequence[str] = (),
) -> Path:
    """Write the cohort's page, and beside it those of its worst recordings. Returns its path.

    `path` is an .html file, or a folder in which the page is index.html.
    """
    from tcdflow.report.cohort import write_cohort
    from tcdflow.report.source import reading

    page = page_path(path, "index")
    reading(warehouse, lambda source: write_cohort(source, page, pages, progress), deidentify, keep)
    return page
