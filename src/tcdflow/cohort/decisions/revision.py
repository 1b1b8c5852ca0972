"""A user's file of decisions, as rows of `decisions`."""

import difflib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import duckdb
import numpy as np

from tcdflow.cohort.decisions import wildcards
from tcdflow.cohort.decisions.amendment import Amendment, Onsets, decision, order_of_taking
from tcdflow.cohort.decisions.timing import MarkerTimes
from tcdflow.cohort.references import Row, elsewhere_notice, match, mismatch, references
from tcdflow.cohort.sheet import Sheet, SheetRow, Spellings, column_name, read_sheet
from tcdflow.readers.text.numbers import MISSING
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.review import ONSET_EDITS, VERDICTS, by_recording
from tcdflow.schemas.stage_outputs import LOST_REASONS
from tcdflow.schemas.text import abridged
from tcdflow.schemas.units import plain

_SPELLINGS: Spellings = {
    "channel": ("channelname", "channellabel", "chan", "side"),
    "action": ("decision", "type", "verdict"),
    "name": ("period", "periodname", "label", "phase", "condition"),
    "start": ("starttime", "from", "begin", "onset", "time", "at"),
    "end": ("endtime", "to", "stop", "until"),
    "duration": ("length",),
    "marker": ("event",),
    "start_marker": ("startevent", "frommarker", "fromevent"),
    "end_marker": ("endevent", "tomarker", "toevent"),
    "note": ("notes", "reason", "comment", "comments"),
}
_SIGNATURE: Spellings = {"reviewer": ("reviewedby",), "decided_at": ()}
_ACTIONS = {
    "period": "period",
    **dict.fromkeys(("exclude", "excluded", "exclusion"), "exclude"),
    **dict.fromkeys(("accept", "accepted"), "accept"),
    **dict.fromkeys(("reject", "rejected"), "reject"),
    "pulseless": "pulseless",
    **dict.fromkeys(("add", "added"), "add"),
    **dict.fromkeys(("delete", "deleted"), "delete"),
    "done": "done",
    "clear": "clear",
}
_TIMES = ("start", "end", "duration", "marker", "start_marker", "end_marker")


@dataclass(frozen=True)
class Revision:
    decisions: dict[str, list[Row]]
    """All the decisions of each recording that the file names, as they are to be."""
    changed: dict[str, list[Row]]
    """Those of the recordings for which that is news."""
    messages: list[str]


def read_decisions(path: Path, encoding: str | None = None, *, needs_file: bool = True) -> Sheet:
    """A misspelt heading is refused: without its channel, a row would apply to every one."""
    sheet = read_sheet(path, {**_SPELLINGS, **_SIGNATURE}, encoding, needs_file=needs_file)
    absent = [name for name in _SPELLINGS if name not in sheet.units]
    for heading in _ignored(sheet):
        if close := difflib.get_close_matches(heading, absent, 1, cutoff=0.75):
            raise InputError(path, f"has a column {heading}. If it is {close[0]}, head it so.")
    return sheet


def revise(db: duckdb.DuckDBPyConnection, sheet: Sheet, *, replace: bool = False) -> Revision:
    """Add the file's decisions to those stored, or `replace` those of the recordings it names.

    Raises InputError, naming every line at fault.
    """
    sheet, general = wildcards.spelt_out(db, sheet)
    matches = match(db, references(sheet.entries, sheet.path))
    entries = sheet.entries
    if wildcards.has_channel_patterns(sheet):
        entries = list(wildcards.each_channel(db, entries, [m["recording_id"] for m in matches]))
        matches = match(db, references(entries, sheet.path))
    names = sorted({found["recording_id"] for found in matches} - {None})
    recordings, problems, warnings = _recordings(db, names, replace), [], []
    pairs = _less_overridden(list(zip(entries, matches, strict=True)), general)
    taken = set()
    for entry, found in sorted(pairs, key=lambda pair: order_of_taking(_action_named(pair[0]))):
        try:
            if not (file := entry["file"] or entry["recording_id"]):
                raise ValueError("it names no file.")
            if found["status"] != "matched":
                raise ValueError(mismatch(db, file, found))
            misfits = recordings[found["recording_id"]].take(entry, found["channel"], sheet)
            warnings += [f"line {entry.line} is kept, though {each}" for each in misfits]
        except ValueError as error:
            problems.append((entry.line, entry["file"], str(error)))
        else:
            taken.add(entry.line)
    # A pattern need not suit every recording that it fits, so long as it suits one.
    lenient = general & taken
    if faults := {line: error for line, _, error in problems if line not in lenient}:
        raise sheet.refusal([f"line {line}: {error}" for line, error in sorted(faults.items())])
    warnings += [f"line {line} is skipped for {file}: {error}" for line, file, error in problems]
    amendments = {name: each.amendment for name, each in recordings.items()}
    decisions = {name: each.decisions() for name, each in amendments.items()}
    changed = {name: rows for name, rows in decisions.items() if rows != amendments[name].stored}
    warnings = abridged(warnings)
    warnings += elsewhere_notice([entry.line for entry, found in pairs if found["is_elsewhere"]])
    warnings += _cut_copies(db, names)
    if ignored := _ignored(sheet):
        warnings.append(f"columns that are not used: {', '.join(ignored)}.")
    messages = sheet.notices + [f"Warning: {sheet.path}: {warning}" for warning in warnings]
    if count := sum(len(each.standing()) for each in amendments.values()):
        messages.append(
            f"Earlier decisions about these recordings that stay: {count}. --replace drops them."
        )
    return Revision(decisions, changed, messages)


def _less_overridden(
    pairs: list[tuple[SheetRow, Row]], general: Collection[int]
) -> list[tuple[SheetRow, Row]]:
    """A period that is given for one file takes the place of a pattern's of that name."""

    def period(entry: SheetRow, found: Row) -> tuple[object, ...] | None:
        is_period = _action_named(entry) == "period"
        return (
            (found["recording_id"], found["channel"], plain(entry["name"])) if is_period else None
        )

    own = {period(*pair) for pair in pairs if pair[0].line not in general} - {None}
    return [pair for pair in pairs if pair[0].line not in general or period(*pair) not in own]


@dataclass(frozen=True)
class _Recording:
    name: str
    timeline: MarkerTimes
    amendment: Amendment

    def take(self, entry: SheetRow, channel: str | None, sheet: Sheet) -> list[str]:
        """A row with `decided_at` records a past decision, so it need not fit today's beats.

        Returns the ways in which it does not.
        """
        misfits = []
        for row in self._rows(entry, channel, sheet):
            try:
                self.amendment.check(row)
            except ValueError as error:
                if row["decided_at"] is None:
                    raise
                misfits.append(str(error))
            self.amendment.take(row)
        return misfits

    def _rows(self, entry: SheetRow, channel: str | None, sheet: Sheet) -> list[Row]:
        action = _action(entry)
        texts = {name: entry[name] or None for name in ("name", "note", "reviewer")}
        row = decision(recording_id=self.name, channel=channel, action=action, **texts)
        row["decided_at"] = _decided_at(entry["decided_at"])
        if action in ("clear", "done") and all(entry[name] in MISSING for name in _TIMES):
            whole = {"start_s": 0.0, "end_s": self.timeline.duration_s}
            return [row | whole if action == "done" else row]
        if action in ONSET_EDITS:  # a row copied from `beats` has the beat's own duration
            entry = SheetRow(entry.line, entry.cells | {"duration": ""})
        spans = self.timeline.spans(entry, sheet.units)
        rows = [row | {"start_s": start_s, "end_s": end_s} for start_s, end_s in spans]
        if self.timeline.is_open_ended(entry):
            rows[-1]["is_open_ended"] = rows[-1]["end_s"] == self.timeline.duration_s
        for each in rows:
            if action in VERDICTS:
                if entry["duration"] not in MISSING and self.amendment.is_one_beat(each):
                    each["end_s"] = None
            elif action in ONSET_EDITS and each["end_s"] is not None:
                raise ValueError(f"{action} takes one time, that of the onset. Leave out the end.")
            elif action not in (*ONSET_EDITS, "clear") and each["end_s"] is None:
                raise ValueError("it has no end. Give an end, such as `end`, or a duration.")
        return rows


def _recordings(
    db: duckdb.DuckDBPyConnection, names: Collection[str], replace: bool
) -> dict[str, _Recording]:
    def rows(view: str) -> list[Row]:
        sql = f"from {view} where recording_id in (select unnest($names::varchar[]))"
        found: list[Row] = db.sql(sql, params={"names": names}).to_arrow_table().to_pylist()
        return found

    events, stored = defaultdict(list), by_recording(rows("stored.decisions"))
    triggers = [row for row in rows("markers") if row["origin"] == "trigger"]
    for row in rows("events") + triggers:
        events[row["recording_id"]].append((row["time_s"], row["label"]))
    durations_s = {row["recording_id"]: row["duration_s"] for row in rows("recordings")}
    return {
        name: _Recording(
            name,
            MarkerTimes(durations_s[name], sorted(events[name])),
            Amendment(stored[name], partial(_onsets, db, name), replace=replace),
        )
        for name in names
    }


def _onsets(db: duckdb.DuckDBPyConnection, name: str) -> dict[str, Onsets]:
    """Of each channel, in the current set."""
    sql = """
        select channel, rate_hz, onset_s, start_s, end_s
        from (from channels where recording_id = $name)
        left join (
            select channel, list(onset_s order by onset_s) as onset_s
            from beats where recording_id = $name group by channel
        ) using (channel)
        left join (
            select channel, list(start_s order by start_s) as start_s,
                list(end_s order by start_s) as end_s
            from spans where recording_id = $name and list_contains($lost, label) group by channel
        ) using (channel)
    """
    found = db.execute(sql, {"name": name, "lost": list(LOST_REASONS)}).fetchall()
    return {
        channel: Onsets(rate_hz, *(np.array(each or [], float) for each in times_s))
        for channel, rate_hz, *times_s in found
    }


def _cut_copies(db: duckdb.DuckDBPyConnection, names: Collection[str]) -> list[str]:
    sql = """
        select distinct file, parse_filename(own.first_source), offset_s
        from stored.superseded as own join recordings on recordings.recording_id = superseded_by
        where offset_s <> 0 and list_contains($names::varchar[], superseded_by) order by all
    """
    return [
        f"times count from the first sample of {file} as it is stored. "
        f"A version of it in {copy} starts at {offset_s:g} s."
        for file, copy, offset_s in db.execute(sql, {"names": names}).fetchall()
    ]


def _action_named(entry: SheetRow) -> str:
    """A row with a name and no action is a period. An unknown action gives empty text."""
    return _ACTIONS.get(column_name(entry["action"]) or ("period" if entry["name"] else ""), "")


def _action(entry: SheetRow) -> str:
    if not (action := _action_named(entry)):
        choices = ", ".join(dict.fromkeys(_ACTIONS.values()))
        raise ValueError(f"the action {entry['action']!r} is not one of {choices}.")
    if action == "period" and not entry["name"]:
        raise ValueError("a period needs a name. Give one in a `name` column.")
    return action


def _decided_at(cell: str) -> datetime | None:
    """In UTC, which a time without a zone is taken to be."""
    if cell in MISSING:
        return None
    try:
        time = datetime.fromisoformat(cell)
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        raise ValueError(
            f"decided_at is {cell!r}. Write it like 2025-03-31T14:05:00Z, or leave it empty."
        ) from None


def _ignored(sheet: Sheet) -> list[str]:
    used = ("file", "recording_id", *_SPELLINGS, *_SIGNATURE)
    return [name for name in sheet.units if name not in used]
