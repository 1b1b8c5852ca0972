"""A file of periods, excluded spans and overruled beats, as rows of `decisions`."""

import difflib
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import duckdb

from tcdflow.cohort.decisions.timing import MarkerTimes
from tcdflow.cohort.references import Row, elsewhere_notice, match, mismatch, references
from tcdflow.cohort.sheet import Sheet, SheetRow, Spellings, column_name, read_sheet
from tcdflow.readers.text.numbers import MISSING
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.review import ONSET_TOLERANCE_S, by_recording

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
_ACTIONS = {
    "period": "period",
    **dict.fromkeys(("exclude", "excluded", "exclusion"), "exclude"),
    **dict.fromkeys(("accept", "accepted"), "accept"),
    **dict.fromkeys(("reject", "rejected"), "reject"),
    "pulseless": "pulseless",
    "clear": "clear",
}
_OVERRULES = ("accept", "reject")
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
    sheet = read_sheet(path, _SPELLINGS, encoding, needs_file=needs_file)
    absent = [name for name in _SPELLINGS if name not in sheet.units]
    for heading in _ignored(sheet):
        if close := difflib.get_close_matches(heading, absent, 1, cutoff=0.75):
            raise InputError(path, f"has a column {heading}. If it is {close[0]}, head it so.")
    return sheet


def revise(db: duckdb.DuckDBPyConnection, sheet: Sheet, *, replace: bool = False) -> Revision:
    """Add the file's decisions to those stored, or `replace` those of the recordings it names.

    Raises InputError, naming every line at fault.
    """
    matches = match(db, references(sheet.entries, sheet.path))
    names = sorted({found["recording_id"] for found in matches} - {None})
    recordings, problems = _recordings(db, names), []
    for entry, found in zip(sheet.entries, matches, strict=True):
        try:
            if not (file := entry["file"] or entry["recording_id"]):
                raise ValueError("it names no file.")
            if found["status"] != "matched":
                raise ValueError(mismatch(db, file, found))
            recordings[found["recording_id"]].take(entry, found["channel"], sheet)
        except ValueError as error:
            problems.append(f"line {entry.line}: {error}")
    if problems:
        raise sheet.refusal(problems)
    kept = {name: [] if replace else each.standing() for name, each in recordings.items()}
    decisions = {name: _in_order(kept[name] + each.added) for name, each in recordings.items()}
    changed = {name: rows for name, rows in decisions.items() if rows != recordings[name].stored}
    pairs = zip(sheet.entries, matches, strict=True)
    warnings = elsewhere_notice([entry.line for entry, found in pairs if found["is_elsewhere"]])
    warnings += _cut_copies(db, names)
    if ignored := _ignored(sheet):
        warnings.append(f"columns that are not used: {', '.join(ignored)}.")
    messages = sheet.notices + [f"Warning: {sheet.path}: {warning}" for warning in warnings]
    if count := sum(map(len, kept.values())):
        messages.append(
            f"Earlier decisions about these recordings that stay: {count}. --replace drops them."
        )
    return Revision(decisions, changed, messages)


class _Recording:
    """One recording's stored decisions, and what the file does to them."""

    def __init__(
        self, db: duckdb.DuckDBPyConnection, name: str, timeline: MarkerTimes, stored: list[Row]
    ) -> None:
        self._db, self._name, self._timeline = db, name, timeline
        self.stored = _in_order(stored)
        self.added: list[Row] = []
        self._clearings: list[Row] = []
        self._beats: dict[str, list[tuple[float, float]]] | None = None

    def take(self, entry: SheetRow, channel: str | None, sheet: Sheet) -> None:
        action = _action(entry)
        row: Row = {
            "recording_id": self._name,
            "channel": channel,
            "action": action,
            "name": entry["name"] or None,
            "start_s": None,
            "end_s": None,
            "note": entry["note"] or None,
            "decided_at": None,
            "reviewer": None,
            "is_open_ended": False,
        }
        is_timed = any(entry[name] not in MISSING for name in _TIMES)
        if action == "clear" and not is_timed:
            rows = [row]
        else:
            if action in _OVERRULES:  # a row copied from `beats` has the beat's own duration
                entry = SheetRow(entry.line, entry.cells | {"duration": ""})
            spans = self._timeline.spans(entry, sheet.units)
            rows = [row | {"start_s": start_s, "end_s": end_s} for start_s, end_s in spans]
            if self._timeline.is_open_ended(entry):
                rows[-1]["is_open_ended"] = rows[-1]["end_s"] == self._timeline.duration_s
        if action == "clear":
            self._clearings += rows
            return
        for each in rows:
            self._check(each)
            if each not in self.added:
                self.added.append(each)

    def standing(self) -> list[Row]:
        """The stored decisions that are neither cleared nor made anew."""
        renewed = {self._topic(row) for row in self.added}
        overruled = set().union(*map(self._overruled_beats, self.added))
        return [
            row
            for row in self.stored
            if self._topic(row) not in renewed
            and not self._is_within(row, overruled)
            and not any(self._clears(clearing, row) for clearing in self._clearings)
        ]

    def _check(self, row: Row) -> None:
        if row["action"] not in _OVERRULES:
            if row["end_s"] is None:
                raise ValueError("it has no end. Give an end, such as `end`, or a duration.")
            return
        if row["end_s"] is not None:
            raise ValueError(
                f"{row['action']} takes one time, within the beat. For a span, use exclude."
            )
        beats = self._overruled_beats(row)
        if not beats:
            raise ValueError(f"there is no complete beat at {row['start_s']:g} s.")
        opposed = (each for each in self.added if each["action"] != row["action"])
        if any(beats & self._overruled_beats(each) for each in opposed):
            raise ValueError(f"the beat at {row['start_s']:g} s is both accepted and rejected.")

    def _topic(self, row: Row) -> tuple[object, ...]:
        """A period is known by its name, anything else by its times."""
        if row["action"] == "period":
            return row["channel"], row["name"]
        return row["channel"], row["start_s"], row["end_s"]

    def _is_within(self, row: Row, beats: set[tuple[str, int]]) -> bool:
        return bool(beats) and set() < self._overruled_beats(row) <= beats

    def _clears(self, clearing: Row, row: Row) -> bool:
        """A channel, a name or a time each narrow what is cleared. A time spares periods."""
        if any(clearing[key] not in (None, row[key]) for key in ("channel", "name")):
            return False
        if clearing["start_s"] is None:
            return True
        if row["action"] == "period" and not clearing["name"]:
            return False
        if row["end_s"] is None and self._beats_at(clearing) & self._beats_at(row):
            return True
        latest_start_s = max(clearing["start_s"], row["start_s"])
        return all(latest_start_s <= (each["end_s"] or each["start_s"]) for each in (clearing, row))

    def _overruled_beats(self, row: Row) -> set[tuple[str, int]]:
        return self._beats_at(row) if row["action"] in _OVERRULES else set()

    def _beats_at(self, row: Row) -> set[tuple[str, int]]:
        """(channel, place) of the complete beats at the row's start, in the current set."""
        if self._beats is None:
            sql = """
                select channel,
                    list((onset_s, onset_s + coalesce(duration_s, '-inf')) order by onset_s)
                from beats where recording_id = ? group by channel
            """
            self._beats = dict(self._db.execute(sql, [self._name]).fetchall())
        found = set()
        for channel, beats in self._beats.items():
            place = bisect_right(beats, (row["start_s"] + ONSET_TOLERANCE_S, math.inf)) - 1
            if (
                row["channel"] in (None, channel)
                and place >= 0
                and row["start_s"] < beats[place][1]
            ):
                found.add((channel, place))
        return found


def _recordings(db: duckdb.DuckDBPyConnection, names: Collection[str]) -> dict[str, _Recording]:
    def rows(view: str) -> list[Row]:
        sql = f"from {view} where recording_id in (select unnest($names::varchar[]))"
        found: list[Row] = db.sql(sql, params={"names": names}).to_arrow_table().to_pylist()
        return found

    events, stored = defaultdict(list), by_recording(rows("stored.decisions"))
    for row in rows("events"):
        events[row["recording_id"]].append((row["time_s"], row["label"]))
    durations_s = {row["recording_id"]: row["duration_s"] for row in rows("recordings")}
    return {
        name: _Recording(
            db, name, MarkerTimes(durations_s[name], sorted(events[name])), stored[name]
        )
        for name in names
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


def _action(entry: SheetRow) -> str:
    """A row with a name and no action is a period."""
    action = _ACTIONS.get(column_name(entry["action"]) or ("period" if entry["name"] else ""))
    if action is None:
        choices = ", ".join(dict.fromkeys(_ACTIONS.values()))
        raise ValueError(f"the action {entry['action']!r} is not one of {choices}.")
    if action == "period" and not entry["name"]:
        raise ValueError("a period needs a name. Give one in a `name` column.")
    return action


def _in_order(rows: list[Row]) -> list[Row]:
    """The last word on a beat counts, so one channel's decisions follow those for all of them."""
    return sorted(rows, key=lambda row: (row["channel"] or "", row["start_s"], repr(row)))


def _ignored(sheet: Sheet) -> list[str]:
    return [name for name in sheet.units if name not in ("file", "recording_id", *_SPELLINGS)]
