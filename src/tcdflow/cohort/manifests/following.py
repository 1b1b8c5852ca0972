"""Keeping a manifest's rows with their recordings when a name is reused or one is forgotten."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence

from tcdflow.cohort.references import Row, match
from tcdflow.schemas.tables.stored import FORGOTTEN
from tcdflow.schemas.text import abridged
from tcdflow.schemas.views.cohort import MANIFEST_ROWS
from tcdflow.schemas.views.matching import candidates_sql
from tcdflow.warehouse.catalog import select, tombstone
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.store import Snapshot

_EXTENSION = re.compile(r"\.[^./]*(\.gz)?$")


def matched_rows(store: Snapshot) -> dict[int, Row]:
    """The stored rows that are in use, by number, each with the recording that it describes."""
    if not select(store.catalog.shared, MANIFEST_ROWS.name):
        return {}
    sql = "from stored.manifest_matches where status = 'matched'"
    rows = consistently(store.root, lambda db: db.sql(sql).to_arrow_table().to_pylist())
    return {row["number"]: row for row in rows}


def lost_rows(before: Mapping[int, Row], store: Snapshot) -> list[str]:
    """A warning for each row that was in use `before` and is not now."""
    lost = before.keys() - matched_rows(store).keys() if before else ()
    return [
        f"{row['manifest']}: line {row['line']} described recording {row['recording_id']}, but "
        "fits no one recording and channel now. `tcdflow manifest` says why."
        for row in (before[number] for number in sorted(lost))
    ]


def followed(
    store: Snapshot, displaced: Collection[str], labels: Mapping[tuple[str, str], str]
) -> list[Row]:
    """The stored rows, tied by id to recordings whose path another has taken, and with each
    channel's new label. `labels` is keyed by (recording id, old label)."""
    rows: list[Row] = store.read(MANIFEST_ROWS).to_pylist()
    matched = matched_rows(store)
    for row in rows:
        if found := matched.get(row["number"]):
            if found["recording_id"] in displaced:
                row["recording_id"] = found["recording_id"]
            row["channel"] = labels.get((found["recording_id"], found["channel"]), row["channel"])
    return rows


def tied_as_before(given: Iterable[Row], stored: Iterable[Row]) -> list[Row]:
    """A row that is given again stays with the recording to which it was tied."""
    ids = {_mark(row): row["recording_id"] for row in stored if row["ending"]}
    return [row | {"recording_id": row["recording_id"] or ids.get(_mark(row))} for row in given]


def without_recordings(store: Snapshot, ids: Collection[str]) -> tuple[list[Row], set[str]]:
    """The rows that do not describe these stored recordings, and tombstones of those that do.

    A row that could have meant one of them or another stays ambiguous, or it would pass on.
    """
    rows: list[Row] = store.read(MANIFEST_ROWS).to_pylist()
    sql = f"""
        select distinct number, status = 'ambiguous'
        from ({candidates_sql("stored.manifest_rows")}) as candidate
        join stored.manifest_matches as found using (number)
        where list_contains($ids, candidate.recording_id) and (
            list_contains($ids, found.recording_id)
            or status = 'ambiguous' or (status = 'no_file' and not differs)
        )
    """
    given = {"ids": list(ids)}
    found = consistently(store.root, lambda db: db.execute(sql, given).fetchall()) if rows else []
    is_shared = dict(found)
    unreferenced = {"ending": None, "recording_id": None}
    kept = [
        row | unreferenced if row["number"] in is_shared else row
        for row in rows
        if is_shared.get(row["number"], True)
    ]
    return kept, {_mark(row) for row in rows if row["number"] in is_shared and row["ending"]}


def name_tombstones(sources: Iterable[str]) -> set[str]:
    """Of every ending by which a row could name these files."""
    marks = set()
    for source in sources:
        names = unicodedata.normalize("NFC", source).lower().replace("\\", "/").split("/")
        for ending in ("/".join(names[start:]) for start in range(len(names))):
            marks |= {tombstone(ending), tombstone(_EXTENSION.sub("", ending))}
    return marks


def less_forgotten(store: Snapshot, rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The rows that describe no forgotten recording, and a notice of the others.

    Another recording may have the file's name by now: it takes any row but the erased one.
    """
    marks = set(store.catalog.forgotten)
    if not marks:
        return list(rows), []
    marks.update(*store.read(FORGOTTEN)["names"].to_pylist())
    kept, lines = [], []
    for row, found in zip(rows, consistently(store.root, lambda db: match(db, rows)), strict=True):
        name = row["recording_id"] or (row["ending"] or "").lower()
        is_named = tombstone(name) in marks
        if row["recording_id"] and not is_named and found["recording_id"]:
            kept.append(row)
        elif _mark(row) in marks or (is_named and (row["recording_id"] or not found["sources"])):
            lines.append(str(row["line"]))
        else:
            kept.append(row)
    notice = (
        f"Left out, as it describes a forgotten recording: line {', '.join(abridged(lines))}. "
        "Delete it from the manifest or, if it means another, give that one's recording_id."
    )
    return kept, [notice] if lines else []


def _mark(row: Row) -> str:
    return tombstone(f"{(row['ending'] or '').lower()} {row['subject']} {row['visit']}")
