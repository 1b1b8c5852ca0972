"""A study's file of decisions, applied to one recording that is in no warehouse."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from tcdflow.cohort.decisions.revision import read_decisions, revise
from tcdflow.cohort.decisions.wildcards import spelt_out
from tcdflow.cohort.references import Row, elsewhere_notice, match, references
from tcdflow.cohort.sheet import Sheet, SheetRow
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.recording import Recording
from tcdflow.schemas.text import abridged
from tcdflow.warehouse.one_recording import database_of


def decisions_for(
    recording: Recording, tables: Mapping[str, pa.Table], path: Path
) -> tuple[list[Row], list[str]]:
    """The recording's rows of `decisions`, and what to tell the user about the file.

    `tables` are its results before any decision, in which the file's beats are looked up.
    """
    sheet = read_decisions(path, needs_file=False)
    with database_of(recording, tables) as db:
        ((recording_id, name),) = db.sql("select recording_id, file from recordings").fetchall()
        general: set[int] = set()
        if sheet.units.keys() & {"file", "recording_id"}:
            sheet, general = spelt_out(db, sheet)
            sheet = _without_other_files(db, sheet, name if recording.path else None)
        own = {"file": "", "recording_id": recording_id}
        any_file = {"file": "*", "recording_id": ""}
        entries = [
            SheetRow(entry.line, entry.cells | (any_file if entry.line in general else own))
            for entry in sheet.entries
        ]
        revision = revise(db, replace(sheet, entries=entries))
    return revision.decisions[recording_id], revision.messages


def _without_other_files(db: DuckDBPyConnection, sheet: Sheet, name: str | None) -> Sheet:
    """Refuses a sheet with no row about the recording, as a misspelt name would pass unseen."""
    files = [entry["file"] or entry["recording_id"] for entry in sheet.entries]
    if "" in files:
        raise sheet.refusal([f"line {sheet.entries[files.index('')].line}: it names no file."])
    matches = match(db, references(sheet.entries, sheet.path))
    own = [
        (entry, found)
        for entry, found in zip(sheet.entries, matches, strict=True)
        if found["recording_id"]
    ]
    if not own:
        raise InputError(
            sheet.path,
            f"has no row about {name or 'a recording that came from no file'}. It names "
            f"{', '.join(abridged(list(dict.fromkeys(files)), 5))}. Correct the name, or delete "
            "that column to apply every row.",
        )
    notices = elsewhere_notice([entry.line for entry, found in own if found["is_elsewhere"]])
    return replace(sheet, entries=[entry for entry, _ in own], notices=sheet.notices + notices)
