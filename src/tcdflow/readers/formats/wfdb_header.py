"""A WFDB header (.hea), read field by field.

wfdb's own parser stops at the first character that it does not expect, such as the dot in `a.u.`,
and then fills the remaining fields, the baseline among them, with defaults.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path

from tcdflow.readers.header_fields import decoded, number
from tcdflow.readers.tables.column_roles import PERSONAL

_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?", re.IGNORECASE)
_SCALE = re.compile(r"([^(/]*)(?:\(([^)]*)\))?(?:/(.*))?")
_NUMBERS = 5
"""Between the scale and the label: resolution, zero, first value, checksum and block size."""
_DEFAULT_GAIN = 200.0


@dataclass(frozen=True)
class SignalLine:
    """A number that the line garbles is NaN. So is a checksum that it leaves out."""

    form: str
    per_frame: int
    skew: int
    offset_bytes: int
    gain: float
    baseline: float
    unit: str | None
    first_value: float
    checksum: float
    label: str
    is_odd: bool


@dataclass(frozen=True)
class Header:
    record: list[str]
    """The first line's fields: name, signals, rate, length, time and date."""
    lines: list[list[str]]
    """The fields of each signal's line, or of each segment's."""
    personal: str
    """The comments that are about the patient."""

    @property
    def has_segments(self) -> bool:
        return "/" in self.record[0]

    @property
    def stated_lines(self) -> float:
        return number(self.record[0].partition("/")[2] if self.has_segments else self.record[1])

    @property
    def frame_hz(self) -> float | None:
        rate_hz = number(re.split(r"(?i)[/(]|hz", "".join(self.record[2:3]))[0])
        return rate_hz if rate_hz > 0 else None

    @property
    def frames(self) -> int | None:
        """Zero if the header leaves the length open, and None if it garbles it."""
        length = "".join(self.record[3:4]) or "0"
        return int(length) if length.isdecimal() else None

    def started_at(self) -> datetime | None:
        """Raises ValueError for a date or time that is none."""
        if len(self.record) < 6:
            return None
        *_, hours, minutes, seconds = ("0", "0", *self.record[4].split(":"))
        form = "%Y-%m-%d" if "-" in self.record[5] else "%d/%m/%Y"
        day = datetime.strptime(self.record[5], form).replace(hour=int(hours), minute=int(minutes))
        if not 0 <= float(seconds) < 60:
            raise ValueError("no time of day")
        return day + timedelta(seconds=float(seconds))


def parse(text: bytes) -> Header:
    lines = [line.strip() for line in decoded(text.removeprefix(b"\xef\xbb\xbf")).splitlines()]
    record, *others = (line.split() for line in lines if line and not line.startswith("#"))
    # A signal's line goes on with its format, a segment's with its length; the rest are remarks.
    listed = [fields for fields in others if fields[1:] and fields[1][0].isdecimal()]
    personal = (line[found.start() :] for line in lines if (found := PERSONAL.search(line)))
    return Header(record, listed, PERSONAL.sub("", " ".join(personal)))


def read(path: Path) -> Header:
    return parse(path.read_bytes())


def signal_line(fields: list[str]) -> SignalLine:
    storage = _STORAGE.fullmatch(fields[1])
    if storage is None:
        raise ValueError("a signal has no format")
    scale, *rest = fields[2:] or ["0"]
    is_number = [not math.isnan(number(field)) for field in rest]
    words = is_number.index(True) if any(is_number) else 0
    if "/" in scale and sum(is_number[words : words + _NUMBERS]) == _NUMBERS:  # `mm Hg`
        scale, rest, is_number = " ".join([scale, *rest[:words]]), rest[words:], is_number[words:]
    count = len(list(takewhile(bool, is_number[:_NUMBERS])))
    is_odd = sum(is_number[:_NUMBERS]) == _NUMBERS - 1 > count
    count = _NUMBERS if is_odd else count
    given = [number(field) for field in rest[:count]]
    _, zero, first_value, checksum, _ = (*given, *(0.0, 0.0, 0.0, math.nan, 0.0)[count:])
    parts = _SCALE.fullmatch(scale)
    gain, baseline, unit = parts.groups() if parts else ("", None, None)
    is_uncalibrated = number(gain) == 0
    label = " ".join(rest[count:])
    if ":" in label and (comment := PERSONAL.search(label)):  # a comment that lost its line break
        label = label[: comment.start()].rstrip("# ")
    return SignalLine(
        storage[1],
        per_frame=int(storage[2] or 1),
        skew=int(storage[3] or 0),
        offset_bytes=int(storage[4] or 0),
        gain=_DEFAULT_GAIN if is_uncalibrated else number(gain),
        baseline=number(baseline) if baseline else zero,
        unit="a.u." if is_uncalibrated else unit,
        first_value=first_value,
        checksum=checksum,
        label=label,
        is_odd=is_odd,
    )
