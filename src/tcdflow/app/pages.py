"""The two pages: the list of recordings, and one recording. Each carries its script and style."""

from functools import cache

from duckdb import DuckDBPyConnection
from jinja2 import Environment

from tcdflow.report.page import Row, environment, rows

PAGE_ROWS = 200

_RECORDINGS = """
    with measured as (
        select recording_id, min(coverage) as coverage,
            min(accepted_count / greatest(beat_count, 1)) as accepted_share,
            list({channel: channel, status: status, cautions: cautions} order by coverage, channel)
                as channels,
            concat_ws(' ', min(subject), min(visit)) as who
        from channels
        left join (select recording_id, channel, subject, visit from cohort)
            using (recording_id, channel)
        group by recording_id
    ),
    decided as (
        select recording_id, count(*) filter (action <> 'done') as decision_count,
            max(end_s) filter (action = 'done') as done_until_s,
            max(decided_at) filter (action = 'done') as done_at,
            coalesce(
                list(distinct reviewer order by reviewer)
                    filter (action = 'done' and reviewer is not null),
                if(done_until_s is null, list(distinct reviewer order by reviewer)
                    filter (reviewer is not null), null),
                []
            ) as reviewers
        from decisions group by recording_id
    )
    select *, coalesce(done_until_s > duration_s - 1, false) as is_done
    from (select recording_id, file, source, duration_s from recordings)
    left join measured using (recording_id)
    left join decided using (recording_id)
"""
_WORST_FIRST = "floor(100 * coverage) nulls first, accepted_share, "


def listed(db: DuckDBPyConnection, *, worst_first: bool) -> list[Row]:
    sql = f"{_RECORDINGS} order by {_WORST_FIRST if worst_first else ''} file, recording_id"
    return rows(db, sql)


def file_and_source(db: DuckDBPyConnection, recording_id: str) -> tuple[str, str]:
    sql = "select file, source from recordings where recording_id = ?"
    return db.execute(sql, [recording_id]).fetchone() or ("", "")


def render(template: str, **context: object) -> bytes:
    return _environment().get_template(template).render(context).encode(errors="backslashreplace")


@cache
def _environment() -> Environment:
    return environment("tcdflow.app", "tcdflow.report")
