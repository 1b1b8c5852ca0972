"""Decisions as the table that `tcdflow review FILE` reads."""

import csv
import io
from collections.abc import Iterable, Sequence

from duckdb import DuckDBPyConnection

_DECISIONS = """
    select file, recording_id, channel, action, name, start_s,
        if(is_open_ended, 'end', end_s::varchar) as end_s,
        note, reviewer, strftime(decided_at, '%Y-%m-%dT%H:%M:%S.%fZ') as decided_at
    from stored.decisions join recordings using (recording_id)
    where recording_id = coalesce(?, recording_id)
    order by file, recording_id, start_s, channel, action
"""


def decisions_csv(db: DuckDBPyConnection, recording_id: str | None) -> bytes:
    found = db.execute(_DECISIONS, [recording_id])
    return csv_bytes([name for name, *_ in found.description], found.fetchall())


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """For Excel: with a byte-order mark, and an apostrophe before text that it would run."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(
        [f"'{cell}" if str(cell).startswith(("=", "+", "-", "@")) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig", "backslashreplace")
