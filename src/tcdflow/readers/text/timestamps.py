"""Columns of clock times, dates and timestamps, as seconds.

A column has few shapes, such as `0:00:00.00` and `00:00:00.00`. Each shape is matched once, and
the digits of all its cells are then read together.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers.tables.column_roles import Role
from tcdflow.readers.tables.parsed import ParsedColumn
from tcdflow.readers.tables.time_axis import count_past_midnight
from tcdflow.readers.text import dates
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.recording import Floats, Indices

Bytes = NDArray[np.uint8]
Whole = NDArray[np.int32]

MAX_LENGTH = 48
MAX_SHAPES = 64
"""Of one length, in one part of a file."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    r"(?:(?P<iso>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)"
    rf"|(?:(?P<before>\d\d?)[-/ ])?(?P<named>{_MONTH})(?(before)|[ ](?P<after>\d\d?))"
    r",?[-/ ](?P<named_year>\d{4}|\d\d))"
)
_CLOCK = (
    r"(?:(?P<a>\d{1,3}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:(?:[.,]|:)(?P<fraction>\d{1,9}))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?)"
)
_DAYS = r"(?P<days>\d{1,3})(?: days?,? |[:. ](?=\d\d:\d\d:\d\d[.,]))"
_FORMS = [
    re.compile(rf"[ '\[]*{form}[ '\]]*", re.IGNORECASE | re.ASCII)
    for form in (
        rf"(?:{_DATE}(?:T|,? +)|{_DAYS})?{_CLOCK}",
        _DATE,
        rf"{_CLOCK} +{_DATE}",
    )
]


def match_clock(cell: str) -> re.Match[str] | None:
    if len(cell) > MAX_LENGTH:
        return None
    return next((found for form in _FORMS if (found := form.fullmatch(cell))), None)


class _Fields:
    """The numbers in cells of one shape. `digits` has a row for each place in the shape."""

    def __init__(self, shape: re.Match[str], digits: Bytes) -> None:
        self.shape, self.digits, self.texts = shape, digits, shape.groupdict()

    def text(self, name: str) -> str:
        return self.texts.get(name) or ""

    def __getitem__(self, name: str) -> Whole:
        """Zero where the shape has no such field."""
        value = np.zeros(self.digits.shape[1], dtype=np.int32)
        for place in range(*self.shape.span(name)):
            value *= 10
            value += self.digits[place]
        return value

    @property
    def has_date(self) -> bool:
        return any(map(self.text, ("iso", "year", "named")))

    def date_code(self) -> Whole | int:
        """The date's three numbers as yyyyaabb, negated if aa is known to be the month; or 0."""
        if self.text("iso"):
            return -(self["iso"] * 10_000 + self["month"] * 100 + self["day"])
        if self.text("named"):
            month = _MONTHS.index(self.text("named")[:3].lower()) + 1
            return -(self["named_year"] * 10_000 + month * 100 + self["before"] + self["after"])
        if self.text("year"):
            return self["year"] * 10_000 + self["first"] * 100 + self["second"]
        return 0

    def seconds(self) -> Floats:
        if self.text("c") or (self.has_date and not self.text("fraction")):
            hours = self["a"]
            if half := self.text("half").upper():
                hours = hours % 12 + (12 if half == "PM" else 0)
            if self.text("days"):
                hours += 24 * self["days"]
            whole_s = hours * 3600 + self["b"] * 60 + self["c"]
        elif self.text("fraction"):
            whole_s = self["a"] * 60 + self["b"]
        else:  # 10:15 may be hours and minutes, or minutes and seconds
            return np.full(self.digits.shape[1], np.nan)
        return np.asarray(whole_s + self["fraction"] / 10.0 ** len(self.text("fraction")))


@dataclass
class Clock:
    """One column, gathered part by part."""

    has_time: bool = False
    days: list[tuple[int, dates.WrittenDate]] = field(default_factory=list)
    """(row, date) wherever the date changes."""
    _rows: int = 0
    _first_zone_s: float | None = None

    def parse(self, text: Bytes, offsets: NDArray[np.integer]) -> Floats:
        """Seconds since midnight of the cells `text[offsets[i]:offsets[i + 1]]`, else NaN."""
        lengths = np.diff(offsets)
        seconds = np.full(len(lengths), np.nan)
        codes = np.zeros(len(lengths), dtype=np.int64)
        if len(lengths) and 0 < lengths[0] <= MAX_LENGTH and (lengths == lengths[0]).all():
            cells = text[offsets[0] : offsets[-1]].reshape(len(lengths), -1)
            self._parse_shapes(cells, slice(None), seconds, codes)
        else:
            for length in np.flatnonzero(np.bincount(lengths)[1 : MAX_LENGTH + 1]) + 1:
                rows = np.flatnonzero(lengths == length)
                windows = np.lib.stride_tricks.sliding_window_view(text, int(length))
                self._parse_shapes(windows[offsets[rows]], rows, seconds, codes)
        if codes.any():
            self._note_days(codes)
        self._rows += len(lengths)
        return seconds

    def _parse_shapes(
        self, cells: Bytes, rows: Indices | slice, seconds: Floats, codes: Indices
    ) -> None:
        digits = np.ascontiguousarray(cells.T) - np.uint8(ord("0"))
        for _ in range(MAX_SHAPES):
            is_digit = digits[:, 0] <= 9
            same = (digits[is_digit].max(axis=0, initial=0) <= 9) & (
                digits[~is_digit] == digits[~is_digit, :1]
            ).all(axis=0)
            found = match_clock((digits[:, 0] + np.uint8(ord("0"))).tobytes().decode("latin-1"))
            if same.all():
                if found:
                    seconds[rows], codes[rows] = self._read(found, digits)
                return
            rows = np.arange(len(same)) if isinstance(rows, slice) else rows
            if found:
                seconds[rows[same]], codes[rows[same]] = self._read(found, digits[:, same])
            digits, rows = digits[:, ~same], rows[~same]

    def _read(self, found: re.Match[str], digits: Bytes) -> tuple[Floats | float, Whole | int]:
        fields = _Fields(found, digits)
        if not fields.text("a"):
            return 0.0, fields.date_code()
        self.has_time = True
        seconds = fields.seconds()
        if sign := fields.text("sign"):
            zone_s = (fields["zone_h"] * 3600 + fields["zone_min"] * 60) * int(sign + "1")
            if self._first_zone_s is None:
                self._first_zone_s = float(zone_s[0])
            seconds -= zone_s - self._first_zone_s
        return seconds, fields.date_code()

    def _note_days(self, codes: Indices) -> None:
        rows = np.flatnonzero(codes)
        for row in rows[np.diff(codes[rows], prepend=0) != 0].tolist():
            code = abs(int(codes[row]))
            date = dates.WrittenDate(code // 10_000, code // 100 % 100, code % 100, codes[row] < 0)
            if not self.days or self.days[-1][1] != date:
                self.days.append((self._rows + row, date))


def parse_timestamp(text: str, order: str | None, warnings: list[str]) -> datetime | None:
    """One date with its time of day. An ambiguous one gives None and a warning."""
    clock, cell = Clock(), text.encode()
    (seconds,) = clock.parse(np.frombuffer(cell, np.uint8), np.array([0, len(cell)]))
    if not (clock.has_time and clock.days):
        return None
    midnight = dates.first_day(dates.readings([clock.days[0][1]], order), warnings)
    return midnight and midnight + timedelta(seconds=float(seconds))


def date_clocks(
    path: Path, clocks: Mapping[ParsedColumn, Clock], order: str | None, warnings: list[str]
) -> None:
    """Finish a table's clock columns. A column of dates serves the times that have none."""
    days = next((c.days for column, c in clocks.items() if column.role is Role.TIME and c.days), [])
    for column, clock in clocks.items():
        column.is_clock = True
        if clock.has_time:
            column.origin = _add_days(path, column.values, clock.days or days, order, warnings)
            if len(clock.days or days) <= 1:
                count_past_midnight(column, 1.0)


def _add_days(
    path: Path,
    seconds: Floats,
    days: list[tuple[int, dates.WrittenDate]],
    order: str | None,
    warnings: list[str],
) -> datetime | None:
    """Make times of day count on from the first day's midnight, in place; return that midnight."""
    possible = dates.readings((date for _, date in days), order) if days else []
    if len(days) > 1 and len(possible) != 1:
        problem = (
            "its dates do not show whether the day or the month comes first. "
            "Give --date-order dmy or mdy."
            if possible
            else "its dates are not all in the calendar. Correct them."
        )
        raise InputError(path, problem)
    if len(days) > 1:
        ends = [row for row, _ in days[1:]] + [len(seconds)]
        for (row, _), end, day in zip(days, ends, possible[0], strict=True):
            seconds[row:end] += (day - possible[0][0]).total_seconds()
    return dates.first_day(possible, warnings)
