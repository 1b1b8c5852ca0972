"""Manifests and path patterns: reading them, and storing them beside the recordings."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from tcdflow.cohort.manifests import findings, following, traits
from tcdflow.cohort.manifests.path_patterns import parse_pattern
from tcdflow.cohort.references import Row, match, references
from tcdflow.cohort.sheet import read_sheet
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.text import abridged
from tcdflow.schemas.views.cohort import FURTHER_COLUMNS, MANIFEST_ROWS, PATTERNS, TRAITS
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.ledger import path_text
from tcdflow.warehouse.rewrite import replacing
from tcdflow.warehouse.store import Writer

_TRAITS = [column.name for column in TRAITS]
_REFERENCES = ("file", "recording_id", "channel")


@dataclass(frozen=True)
class Manifest:
    source: str
    columns: list[str]
    """The traits and further columns that it has, even if they are blank."""
    rows: list[Row]
    """Of `MANIFEST_ROWS`, not yet numbered."""
    notices: list[str]


def read_manifest(path: Path, encoding: str | None = None) -> Manifest:
    """Raises InputError, naming every line at fault. It needs no warehouse."""
    sheet = read_sheet(path, traits.SPELLINGS, encoding)
    columns = [name for name in sheet.units if name not in _REFERENCES]
    if not columns:
        raise InputError(path, f"says nothing of its files. Add a column: {', '.join(_TRAITS)}.")
    entries = [entry for entry in sheet.entries if entry["file"] or entry["recording_id"]]
    further = {
        name: traits.further_values([entry[name] for entry in entries])
        for name in columns
        if name not in _TRAITS
    }
    source, rows, problems = path_text(path.resolve()), references(entries, path), []
    for place, (entry, row) in enumerate(zip(entries, rows, strict=True)):
        row |= {"manifest": source, "line": entry.line, "file": entry["file"] or None}
        row["further"] = _as_json({name: values[place] for name, values in further.items()})
        try:
            row |= traits.traits_of(entry, sheet.units.get("depth", ""))
        except ValueError as error:
            problems.append(f"line {entry.line}: {error}")
    if problems:
        raise sheet.refusal(problems)
    traits.drop_float_endings(rows)
    _tell_sides_apart(rows)
    unnamed = sorted({entry.line for entry in sheet.entries} - {entry.line for entry in entries})
    lines = ", ".join(abridged([str(line) for line in unnamed]))
    notices = [f"Warning: {path}: left out, as it names no file: line {lines}."] if lines else []
    return Manifest(source, columns, rows, sheet.notices + notices)


def store_manifest(writer: Writer, manifest: Manifest, *, replace: bool = False) -> list[str]:
    """Commit it, and return messages for the user.

    Its cells, blank ones too, take the place of those stored for the same file and channel.
    Other files and columns stay, unless it is to `replace` every earlier manifest.
    """
    stored = writer.read(MANIFEST_ROWS).to_pylist()
    given, notices = following.less_forgotten(writer, manifest.rows)
    given = following.tied_as_before(given, stored)
    manifest = Manifest(manifest.source, manifest.columns, given, manifest.notices + notices)
    earlier = [] if replace else stored
    kept = earlier and consistently(writer.root, lambda db: _still_standing(db, earlier, manifest))
    load = max((row["load"] for row in kept), default=0) + 1
    rows = kept + [row | {"load": load} for row in manifest.rows]
    rows = [row | {"number": number} for number, row in enumerate(rows)]
    columns = _further_columns(rows, manifest.columns)
    shared = replacing(writer.root, writer.catalog.shared, MANIFEST_ROWS, rows)
    writer.commit(shared=replacing(writer.root, shared, FURTHER_COLUMNS, columns))
    messages = manifest.notices + consistently(writer.root, lambda db: findings.of_rows(db, load))
    if left := sum(row["manifest"] == manifest.source for row in kept):
        messages.append(
            f"Rows that an earlier version of it gave, and that still apply: {left}. "
            "`tcdflow manifest FILE --replace` keeps this version alone."
        )
    return messages


def store_pattern(writer: Writer, pattern: str, *, replace: bool = False) -> list[str]:
    """Commit it as the latest pattern, or the only one, and return messages for the user."""
    earlier = [] if replace else writer.read(PATTERNS).to_pylist()
    rows = [row for row in earlier if row["pattern"] != pattern]
    rows.append(parse_pattern(pattern)._asdict())
    writer.commit(shared=replacing(writer.root, writer.catalog.shared, PATTERNS, rows))
    return consistently(writer.root, findings.of_patterns)


def clear_all(writer: Writer) -> None:
    names = (MANIFEST_ROWS.name, FURTHER_COLUMNS.name, PATTERNS.name)
    writer.commit(shared=[part for part in writer.catalog.shared if part.table not in names])


def _as_json(cells: dict[str, str | None]) -> str | None:
    filled = {name: value for name, value in cells.items() if value is not None}
    return json.dumps(filled, ensure_ascii=False) if filled else None


def _further_of(row: Row) -> dict[str, str]:
    cells: dict[str, str] = json.loads(row["further"] or "{}")
    return cells


def _as_written(row: Row) -> tuple[str, ...]:
    return tuple((row[name] or "").lower() for name in ("recording_id", "folder", "ending"))


def _tell_sides_apart(rows: Sequence[Row]) -> None:
    """Where a file has a row for the left and one for the right, each is that side's channel."""
    sided = defaultdict(list)
    for row in rows:
        if row["side"] and not row["channel"]:
            sided[_as_written(row)].append(row)
    for alike in sided.values():
        if len({row["side"] for row in alike}) > 1:
            for row in alike:
                row["channel"] = row["side"]


def _still_standing(
    db: duckdb.DuckDBPyConnection, earlier: list[Row], manifest: Manifest
) -> list[Row]:
    """The earlier rows less the cells that `manifest` gives anew, and less its own unused rows."""

    def topic(row: Row, found: Row) -> object:
        channel = found["channel"] or row["channel"] or ""
        return found["recording_id"] or _as_written(row), channel.lower()

    renewed = set(map(topic, manifest.rows, match(db, manifest.rows)))
    standing = []
    for row, found in zip(earlier, match(db, earlier), strict=True):
        if row["manifest"] == manifest.source and found["status"] != "matched":
            continue
        if topic(row, found) in renewed:
            blanks = dict.fromkeys(manifest.columns)
            row |= {name: None for name in blanks if name in _TRAITS}
            row["further"] = _as_json(_further_of(row) | blanks)
        if any(row[name] is not None for name in (*_TRAITS, "further")):
            standing.append(row)
    return standing


def _further_columns(rows: Sequence[Row], latest: Sequence[str]) -> list[Row]:
    values: dict[str, list[str]] = {name: [] for name in latest if name not in _TRAITS}
    for row in rows:
        for name, value in _further_of(row).items():
            values.setdefault(name, []).append(value)
    return [{"name": name, "type": traits.type_of(each)} for name, each in values.items()]
