"""The cohort's page, and the recordings' pages that it links to."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from urllib.parse import quote

from duckdb import DuckDBPyConnection

from tcdflow.report import autoregulation, methods, protocol, words
from tcdflow.report.changes import changes
from tcdflow.report.files import write_whole
from tcdflow.report.page import Row, current_parameters, render, rows
from tcdflow.report.recording import Pages
from tcdflow.report.source import Source
from tcdflow.schemas.errors import UsageError

LISTED = 2000
"""The most recordings, and the most failures, in the page's tables. The charts count them all."""

_PAGE_NAME = "[0-9a-f]" * 16 + ".html"

_WORST_FIRST = """
    with accepted as (
        select recording_id, channel, sum(duration_s) filter (accepted) as accepted_s
        from beats where valid is null group by all  -- results of a release without `coverage`
    ),
    judged as (
        select recording_id, subject, visit, "group", channel, unit, status, cautions, mean,
            pulsatility_index, heart_rate_bpm,
            if(status = 'ok', coalesce(coverage, accepted_s / duration_s), 0) as usable
        from cohort left join accepted using (recording_id, channel)
    )
    select recording_id, source, duration_s, len(warnings) as warning_count,
        min(subject) as subject, min(visit) as visit, min("group") as "group",
        coalesce(list(judged order by usable, channel) filter (status is not null), []) as channels
    from recordings left join judged using (recording_id)
    group by recording_id, source, duration_s, warning_count
    order by min(usable) nulls first, avg(usable), source
"""

_DISTRIBUTIONS = """
    with indices as (
        select recording_id, channel, avg(value) as reactivity
        from autoregulation where measure in ('Mxa', 'PRx') group by all
    ),
    measured as (
        select kind, vessel, side, "group", coalesce(subject, recording_id) as who, subject,
            recording_id, file,
            if(kind = 'ppg' or contains(coalesce(cautions, ''), 'unknown_unit'), null, mean)
                as mean,
            pulsatility_index, heart_rate_bpm, reactivity
        from cohort left join indices using (recording_id, channel) where status = 'ok'
    ),
    by_subject as (
        select kind, vessel, side, "group", metric, min(coalesce(subject, file)) as name,
            list(distinct recording_id order by recording_id) as ids, avg(value) as value
        from measured
        unpivot (value for metric in (mean, pulsatility_index, heart_rate_bpm, reactivity))
        group by kind, vessel, side, "group", metric, who
    )
    select kind, vessel, side, "group", metric,
        quantile_cont(value, [0, 0.25, 0.5, 0.75, 1]) as quartiles,
        list({name: name, ids: ids, value: value} order by name, ids) as subjects
    from by_subject group by kind, vessel, side, "group", metric
    order by list_position(['cbfv', 'abp', 'icp'], kind), vessel <> 'MCA', vessel, "group", side
"""

_COUNTS = """
    select count(distinct subject) as subjects, count(*) as channels,
        count(*) filter (status = 'ok') as measured,
        coalesce(sum(beat_count), 0)::bigint as beats,
        coalesce(sum(accepted_count), 0)::bigint as accepted
    from cohort
"""

_DONE = f"""
    select exists (from events where contains(label, '{methods.TRACED}')) as tracing,
        {autoregulation.DONE_SQL},
        {protocol.DONE_SQL},
        exists (from decisions where action not in ('period', 'done')) as review
"""


def write_cohort(
    source: Source,
    path: Path,
    most_pages: int,
    progress: Callable[[int, int], None],
) -> None:
    """The cohort's page is written last, so that none of its links is ever broken."""
    if most_pages < 0:
        raise UsageError(f"--pages {most_pages}: give 0 or more.")
    folder = path.with_name(f"{path.stem}-recordings")
    recordings = rows(source.db, _WORST_FIRST)
    files = {row["recording_id"]: f"{row['recording_id']}.html" for row in recordings[:most_pages]}
    pages = Pages(source, list(files))
    progress(0, len(files))
    for done, recording_id in enumerate(sorted(files, key=source.batch), 1):
        pages.write(recording_id, folder / files[recording_id], f"../{quote(path.name)}")
        progress(done, len(files))
    links = {each: quote(f"{folder.name}/{name}") for each, name in files.items()}
    write_whole(path, _render(source.db, recordings, links))
    _remove_pages_but(folder, set(files.values()))


def _render(db: DuckDBPyConnection, recordings: list[Row], links: dict[str, str]) -> bytes:
    failures = rows(db, "from failures order by source")
    _shorten_sources([*recordings, *failures])
    set_id, params = current_parameters(db)
    (counts,), (done,) = rows(db, _COUNTS), rows(db, _DONE)
    releases = rows(db, "select distinct software_version from stored.current_receipts order by 1")
    versions = [row["software_version"] for row in releases]
    sites = _sites(rows(db, _DISTRIBUTIONS))
    by_period = changes(db, LISTED)
    return render(
        "cohort.html",
        counts=counts,
        recordings=recordings,
        failures=failures,
        listed=LISTED,
        links=links,
        sites=sites,
        changes=by_period,
        set_id=set_id,
        settings=methods.settings(params),
        methods=methods.describe(params, versions, methods.Done(**done)) if versions else None,
        data={"sites": sites, "links": links, "changes": by_period},
    )


def _sites(distributions: Iterable[Row]) -> list[Row]:
    """Vessels and kinds of signal are never pooled, and nor are sides."""
    found: dict[tuple[str, str | None], dict[tuple[str, str], Row]] = defaultdict(dict)
    for row in distributions:
        lines, group = found[row["kind"], row["vessel"]], row["group"] or "No group"
        line = {"group": group, "side": row["side"], "metrics": {}}
        lines.setdefault((group, row["side"]), line)["metrics"][row["metric"]] = row
    return [
        {
            "name": words.KINDS[kind].name
            + (f", {vessel or 'vessel unknown'}" if kind == "cbfv" else ""),
            "lines": list(lines.values()),
            "metrics": {
                metric: title
                for metric, title in _titles(kind).items()
                if any(metric in line["metrics"] for line in lines.values())
            },
        }
        for (kind, vessel), lines in found.items()
    ]


def _titles(kind: str) -> dict[str, str]:
    return {
        "mean": "Mean velocity (cm/s)" if kind == "cbfv" else "Mean pressure (mmHg)",
        "pulsatility_index": "Pulsatility index",
        "heart_rate_bpm": "Heart rate (1/min)",
        "reactivity": "PRx" if kind == "icp" else "Mxa",
    }


def _shorten_sources(listed: list[Row]) -> None:
    """Leave out the folders that all sources share: a report travels, and they say nothing."""
    paths = [Path(row["source"]) for row in listed]
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for row, path in zip(listed, paths, strict=True):
        row["name"] = Path(*path.parts[shared:]).as_posix()


def _remove_pages_but(folder: Path, kept: set[str]) -> None:
    """An earlier run's page would show old results, or a recording since forgotten."""
    for page in folder.glob(_PAGE_NAME):
        if page.name not in kept:
            page.unlink()
    with suppress(OSError):
        folder.rmdir()
