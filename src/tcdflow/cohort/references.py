"""From a row's file, as a person writes it, to the stored recording that it means."""

import posixpath
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import duckdb

from tcdflow.cohort.sheet import SheetRow
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.text import abridged
from tcdflow.schemas.views.matching import REFERENCE, matches_sql
from tcdflow.warehouse.ledger import path_text

Row = dict[str, Any]
Names = tuple[str, ...]

_REFERENCES = Table("references", "row of a user's table", REFERENCE)
_ROOT = re.compile(r"file:/*(?:[a-z]:)?|[a-z]:/|~?/", re.IGNORECASE)
_ID = re.compile(r"[0-9a-f]{16}")


def references(entries: Sequence[SheetRow], table_path: Path) -> list[Row]:
    """The columns of `REFERENCE` for each entry, but for `number` and `load`.

    All of a relative path must fit, and of an absolute one that exists here. Of a path from
    another machine, only what tells it from the table's other paths must.
    """
    texts = [entry["file"].strip('"').replace("\\", "/") for entry in entries]
    real_folder = cache(Path.resolve)
    paths = {}
    for text in set(texts) - {""}:
        here = table_path.parent / text
        exists = _is_file(here)
        known = path_text(real_folder(here.parent) / here.name) if exists else text
        is_foreign = not exists and _ROOT.match(text)
        paths[text] = _names(known), 0 if is_foreign else len(_names(text))
    telling = _telling_lengths({names for names, length in paths.values() if not length})
    rows = []
    for entry, text in zip(entries, texts, strict=True):
        names, length = paths.get(text, ((), 0))
        given_id = entry["recording_id"].lower() or (text if _ID.fullmatch(text) else None)
        rows.append(
            {
                "recording_id": given_id,
                "ending": "/".join(names[-(length or telling.get(_lower(names), 1)) :]) or None,
                "folder": "/".join(names[:-1]) or None,
                "channel": entry["channel"] or None,
            }
        )
    return rows


def match(db: duckdb.DuckDBPyConnection, rows: Sequence[Row]) -> list[Row]:
    """What each row means, in order. See `matches_sql`."""
    numbered = [{"load": 1} | row | {"number": number} for number, row in enumerate(rows)]
    db.register("given_rows", _REFERENCES.from_rows(numbered))
    found = db.sql(f"from ({matches_sql('given_rows')}) order by number")
    matches: list[Row] = found.to_arrow_table().to_pylist()
    return matches


def mismatch(db: duckdb.DuckDBPyConnection, file: str, found: Mapping[str, Any]) -> str:
    """Why a row means no one recording or channel, and the remedy."""
    if found["status"] == "no_file":
        return f"'{file}' matches no ingested file."
    if found["status"] == "failed":
        return f"'{file}' could not be read; `tcdflow status` says why."
    if found["status"] == "ambiguous":
        sources = ", ".join(abridged(sorted(found["sources"] or ()), 3))
        return (
            f"'{file}' could mean several recordings ({sources}). "
            "Give its folder, or a recording_id column."
        )
    labels = db.execute(
        "select channel from channels where recording_id = ? order by 1", [found["recording_id"]]
    ).fetchall()
    return (
        f"the channel is not one of '{file}'. "
        f"Choose from: {', '.join(repr(label) for (label,) in labels)}."
    )


def elsewhere_notice(lines: Sequence[int]) -> list[str]:
    if not lines:
        return []
    listed = ", ".join(abridged([str(line) for line in lines], 5))
    return [f"Matched by name alone, the file being in another folder: line {listed}."]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # such as a name that no file can have
        return False


def _names(path: str) -> Names:
    path = unicodedata.normalize("NFC", path).replace("\\", "/")
    root = _ROOT.match(path)
    names = posixpath.normpath(path[root.end() if root else 0 :]).split("/")
    return tuple(name for name in names if name not in ("", ".", ".."))


def _lower(names: Names) -> Names:
    return tuple(name.lower() for name in names)


def _telling_lengths(paths: Iterable[Names]) -> dict[Names, int]:
    """How many of its last names tell each path from the others."""
    distinct = set(map(_lower, paths))
    endings = Counter(path[start:] for path in distinct for start in range(len(path)))
    return {
        path: next((n for n in range(1, len(path)) if endings[path[-n:]] == 1), len(path))
        for path in distinct
    }
