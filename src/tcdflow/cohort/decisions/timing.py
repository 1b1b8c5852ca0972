"""When a decision applies: in seconds, or from a recording's event markers.

What cannot be resolved raises ValueError, with the cause and the remedy.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tcdflow.cohort.sheet import THOUSANDS_OR_FRACTION, SheetRow
from tcdflow.readers.text.numbers import MISSING, parse_number
from tcdflow.schemas.text import abridged
from tcdflow.schemas.units import SECONDS_IN, plain
from tcdflow.signal.protocols.names import times_of

Span = tuple[float, float | None]

END_TOLERANCE_S = 1.0
"""An end may lie this far beyond the recording's, as a rounded duration does."""

_CLOCK = re.compile(r"(-?)(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d*)?)")
_WITH_UNIT = re.compile(r"(.*?\d)\s*([a-z]*)", re.DOTALL)


@dataclass(frozen=True)
class MarkerTimes:
    duration_s: float
    events: Sequence[tuple[float, str]]
    """(time_s, label), in order."""

    def spans(self, entry: SheetRow, units: Mapping[str, str]) -> list[Span]:
        """One for each time that the start occurs. A row with no end has None for it."""
        starts = self._edge(entry, "start", units)
        if not starts:
            raise ValueError("it has no start. Give one in seconds, a marker or `start`.")
        spans = list(zip(starts, self._ends(entry, starts, units), strict=True))
        for start_s, end_s in spans:
            if not 0 <= start_s < self.duration_s:
                raise self._outside(start_s)
            if end_s is not None and end_s > self.duration_s + END_TOLERANCE_S:
                raise self._outside(end_s)
            if end_s is not None and end_s <= start_s:
                raise ValueError(f"it ends at {end_s:g} s, not after its start at {start_s:g} s.")
        return spans

    def is_open_ended(self, entry: SheetRow) -> bool:
        """Whether the row ends at the recording's `end`, wherever that comes to be."""
        names = (entry["end"], entry["end_marker"] or entry["marker"])
        is_marker = any(plain(label) == "end" for _, label in self.events)
        return "end" in map(plain, names) and not is_marker

    def _ends(
        self, entry: SheetRow, starts: list[float], units: Mapping[str, str]
    ) -> Sequence[float | None]:
        has_end = entry["end"] not in MISSING or entry["end_marker"]
        duration_s = self._time_s(entry["duration"], units.get("duration", ""))
        if duration_s is None and entry["duration"] not in MISSING:
            raise ValueError(f"the duration {entry['duration']!r} is not a time in seconds.")
        if not has_end:
            return [None if duration_s is None else start_s + duration_s for start_s in starts]
        ends = self._edge(entry, "end", units)
        if entry["start_marker"] or entry["end_marker"] or not entry["marker"]:
            ends = _next_ends(starts, ends)
        if duration_s is not None and not math.isclose(
            ends[0] - starts[0], duration_s, abs_tol=0.1
        ):
            raise ValueError("its end and its duration disagree. Give only one.")
        return ends

    def _edge(self, entry: SheetRow, edge: str, units: Mapping[str, str]) -> list[float]:
        """A cell beside a marker is an offset from it; a cell that is no time is a marker."""
        cell, marker = entry[edge], entry[f"{edge}_marker"] or entry["marker"]
        seconds = self._time_s(cell, units.get(edge, ""))
        if seconds is None and cell not in MISSING:
            if marker:
                raise ValueError(f"the {edge} {cell!r} is not a time from the marker {marker!r}.")
            marker = cell
        if not marker:
            return [] if seconds is None else [seconds]
        return [round(time_s + (seconds or 0), 6) for time_s in self._times_of(marker)]

    def _time_s(self, cell: str, unit: str) -> float | None:
        seconds = _seconds(cell, unit)
        both_fit = seconds and 1000 * abs(seconds) <= self.duration_s
        if both_fit and THOUSANDS_OR_FRACTION.fullmatch(cell):
            whole, fraction = cell.replace(",", ""), cell.replace(",", ".")
            raise ValueError(f"{cell!r} could be {whole} or {fraction}. Write the one you mean.")
        return seconds

    def _times_of(self, marker: str) -> list[float]:
        found = times_of(marker, self.events, self.duration_s)
        if not found:
            labels = list(dict.fromkeys(repr(label) for _, label in self.events))
            choice = f"Choose from: {', '.join(abridged(labels))}." if labels else "It has none."
            raise ValueError(f"{marker!r} is not a time or a marker of the recording. {choice}")
        return found

    def _outside(self, time_s: float) -> ValueError:
        return ValueError(
            f"{time_s:g} s is outside the recording, which runs from 0 to {self.duration_s:g} s. "
            "Times count from its first sample, and `end` is its end."
        )


def _seconds(cell: str, heading_unit: str) -> float | None:
    """`90`, `1.5 min`, `1:30` or `0:01:30`. None for any other text."""
    cell = plain(cell).replace("\u2212", "-")
    if clock := _CLOCK.fullmatch(cell):
        sign, hours, minutes, seconds = clock.groups()
        total = 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))
        return -total if sign else total
    parts = _WITH_UNIT.fullmatch(cell)
    if parts is None:
        return None
    number, unit = parse_number(parts[1]), parts[2] or heading_unit or "s"
    if number is None or not math.isfinite(number) or unit not in SECONDS_IN:
        return None
    return round(number * SECONDS_IN[unit], 6)


def _next_ends(starts: Sequence[float], ends: Sequence[float]) -> list[float]:
    """Each start takes the first end after it, and no two may take the same."""
    chosen = [min((end for end in ends if end > start), default=ends[-1]) for start in starts]
    if len(set(chosen)) < len(chosen):
        raise ValueError(
            f"its start occurs {len(starts)} times, but not each with an end of its own. "
            "Choose one, as in `marker#1`, or give a duration."
        )
    return chosen
