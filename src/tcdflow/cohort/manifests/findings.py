"""What the user should know about how stored manifests and patterns fit the recordings."""

import re
from collections import defaultdict
from collections.abc import Sequence

import duckdb

from tcdflow.cohort.manifests.traits import NAMES
from tcdflow.cohort.references import Row, elsewhere_notice, mismatch
from tcdflow.schemas.sql import identifier
from tcdflow.schemas.text import MAX_LISTED, abridged
from tcdflow.schemas.units import plain

MISTAKES = ("ambiguous", "no_channel", "conflict")
"""The statuses that no later ingestion will cure."""

_SLIPS = re.compile(r"[ _]|\.0?$|(?<![\d.])0+(?=\d)")
_OVERLOOKED = """
    select distinct manifest, line
    from given join placed using (recording_id)
    where status = 'matched' and channel is null and kind = 'cbfv'
        and (given.vessel is not null and given.vessel is distinct from placed.vessel
            or given.side is not null and given.side is distinct from placed.side)
    order by all
"""


def of_rows(db: duckdb.DuckDBPyConnection, load: int | None = None) -> list[str]:
    """Of one manifest as it was stored, or of them all."""
    only = "" if load is None else f"where load = {load}"
    db.execute(f"""
        create temp table given as from stored.manifest_matches {only} order by number;
        create temp table placed as select recording_id, kind, subject, visit, "group", vessel, side
            from cohort
    """)
    rows, overlooked = defaultdict(list), defaultdict(list)
    for row in db.sql("from given").to_arrow_table().to_pylist():
        rows[row["manifest"]].append(row)
    for manifest, line in db.execute(_OVERLOOKED).fetchall():
        overlooked[manifest].append(str(line))
    messages = []
    for manifest, its_rows in rows.items():
        warnings = _unused(db, its_rows)
        warnings += elsewhere_notice([row["line"] for row in its_rows if _is_elsewhere(row)])
        if lines := overlooked[manifest]:
            warnings.append(
                f"line {', '.join(abridged(lines))}: the vessel or side is not that of every "
                "velocity in the file. To set one channel's, add a `channel` column."
            )
        used = sum(row["status"] == "matched" for row in its_rows)
        messages += [f"Warning: {manifest}: {warning}" for warning in warnings]
        messages.append(f"{manifest}: {used} of {len(its_rows)} rows match a recording.")
    messages += _near_misses(db)
    files = _files(
        db, "recording_id not in (select recording_id from placed where subject notnull)"
    )
    return messages + _counted("Recordings without a subject", files if rows else [])


def of_patterns(db: duckdb.DuckDBPyConnection) -> list[str]:
    patterns = [repr(pattern) for (pattern,) in db.execute("from patterns").fetchall()]
    if not patterns:
        return []
    files = _files(db, "recording_id not in (select recording_id from stored.pattern_facts)")
    return [
        f"Path patterns in use: {', '.join(patterns)}.",
        *_counted("Warning: recordings that fit none, or whose copies fit differently", files),
    ]


def has_mistakes(db: duckdb.DuckDBPyConnection) -> bool:
    """Whether the latest manifest has rows that must be corrected."""
    sql = """
        from stored.manifest_matches
        where list_contains(?, status) and load = (select max(load) from stored.manifest_rows)
    """
    return db.execute(sql, [list(MISTAKES)]).fetchone() is not None


def _near_misses(db: duckdb.DuckDBPyConnection) -> list[str]:
    """Names are kept as written, so `Control` and `control`, or 007 and 7, are two."""
    warnings = []
    for name in NAMES:
        spellings = defaultdict(list)
        sql = f"select distinct {identifier(name)} as v from placed where v notnull order by v"
        for (value,) in db.execute(sql).fetchall():
            spellings[_SLIPS.sub("", plain(value))].append(repr(value))
        if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
            listed = "; ".join(abridged(alike, 5))
            warnings.append(f"Warning: these count as different {name}s: {listed}.")
    return warnings


def _is_elsewhere(row: Row) -> bool:
    return bool(row["status"] == "matched" and row["is_elsewhere"])


def _unused(db: duckdb.DuckDBPyConnection, rows: Sequence[Row]) -> list[str]:
    """Mistakes come first: in a study's plan, most rows may be waiting for their files."""
    unused = [row for row in rows if row["status"] != "matched"]
    unused.sort(key=lambda row: row["status"] not in MISTAKES)
    warnings = []
    for row in unused[:MAX_LISTED]:
        file = row["file"] or row["recording_id"] or "its recording_id"
        if row["status"] == "conflict":
            others = ", ".join(abridged([str(each["line"]) for each in _rivals(row, unused)]))
            cause = f"'{file}' has other values on line {others}, so neither is used. "
            cause += "Correct one, or give each its channel."
        else:
            cause = mismatch(db, file, row)
        warnings.append(f"line {row['line']}: {cause}")
    if len(unused) > MAX_LISTED:
        warnings.append(
            f"{len(unused) - MAX_LISTED} more rows are not used. `tcdflow query audit` lists them."
        )
    return warnings


def _rivals(row: Row, rows: Sequence[Row]) -> list[Row]:
    same = ("status", "load", "recording_id", "channel")
    return [each for each in rows if each is not row and all(each[k] == row[k] for k in same)]


def _files(db: duckdb.DuckDBPyConnection, condition: str) -> list[str]:
    sql = f"select file from recordings where {condition} order by file"
    return [file for (file,) in db.execute(sql).fetchall()]


def _counted(what: str, files: Sequence[str]) -> list[str]:
    return [f"{what}: {len(files)} ({', '.join(abridged(files, 5))})."] if files else []
