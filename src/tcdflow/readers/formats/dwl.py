"""DWL QL text exports (.exp, .DAT).

    Patient Name: ...
    birthday:17:4:1961
    Examination:13:2:2020 12:36:50
    Sampling Rate: 100Hz
    Time         Sample  MCA L  ...
    HH:mm:ss:ms  N       cm/s   ...

The clock's last field is hundredths, whatever the units row says. Converters write this layout
with broken clocks, so the rate line rules, and the clock counts only where it bears that rate out.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from tcdflow.readers.base import Format
from tcdflow.readers.rates import agree
from tcdflow.readers.tables.column_roles import Role
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.rate_fit import find_runs
from tcdflow.readers.tables.stray_rows import drop_stray_rows
from tcdflow.readers.tables.time_axis import TimeAxis, place, time_candidates, timeline_of
from tcdflow.readers.tables.to_recording import (
    assemble,
    recording_of,
    signal_columns,
)
from tcdflow.readers.text import dates
from tcdflow.readers.text.body import read_table
from tcdflow.readers.text.layout import sniff
from tcdflow.readers.text.preamble import stated_rate_hz
from tcdflow.readers.text.reader import read_text
from tcdflow.readers.text.source import peek
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording

MIN_MEAN_RUN_S = 5.0
"""A clock that jumps more often than this is broken; an operator does not pause so often."""
MAX_CLOCK_LAG_S = 0.02

_SIGNATURE = re.compile(rb"examination ?:.*[\r\n]\W*sampling rate ?:", re.IGNORECASE)
_EXAMINATION = re.compile(
    r"examination ?: ?(\d\d?)([:./-])(\d\d?)\2(\d{4}) (\d\d?):(\d\d?):(\d\d?)", re.IGNORECASE
)


def recognises(path: Path, head: bytes) -> bool:
    return bool(_SIGNATURE.search((peek(head) or b"")[:1024]))


def parse(path: Path, chunks: Iterator[bytes], options: ReadOptions) -> Recording:
    layout, body = sniff(path, chunks)
    table = read_table(path, layout, body, options)
    rate_hz = stated_rate_hz(path, layout.above, layout.decimal)
    examined_at = _examined_at(layout.above, options, table.warnings)
    if rate_hz is None:
        return replace(recording_of(table, FORMAT.name, options), started_at=examined_at)
    usable = time_candidates(table, options)
    counter = next((column for column in usable if column.role is Role.COUNTER), None)
    clock = next((column for column in usable if column.is_clock), None)
    drop_stray_rows(table, counter or clock, options, rate_hz)
    timeline = timeline_of(table, counter, rate_hz, options)
    if clock is not None and not _ends_on_time(clock, timeline):
        timeline = _with_pauses(table, clock, timeline)
    timeline = replace(timeline, started_at=_first_sample_at(examined_at, clock))
    return assemble(table, FORMAT.name, timeline, signal_columns(table, counter, options))


def _ends_on_time(clock: ParsedColumn, timeline: TimeAxis) -> bool:
    lag_s = clock.values[-1] - clock.values[0] - timeline.time_s(len(clock.values) - 1)
    return bool(abs(lag_s) <= MAX_CLOCK_LAG_S)


def _with_pauses(table: ParsedTable, clock: ParsedColumn, timeline: TimeAxis) -> TimeAxis:
    """The pauses that a sound clock shows, though the count of samples runs on."""
    steps = np.diff(clock.values)
    if (steps >= 0).all():
        runs = find_runs(clock.values, steps)
        pauses = len(runs.first_rows) - 1
        is_rare = pauses <= max(1, len(table) / timeline.rate_hz / MIN_MEAN_RUN_S)
        if is_rare and runs.period > 0 and agree(1 / runs.period, timeline.rate_hz):
            if pauses < len(timeline.first_rows) - 1:
                return timeline
            return TimeAxis(timeline.rate_hz, runs.first_rows, place(runs, 1, timeline.rate_hz))
    table.warnings.append(
        f"The clock in {clock.name} does not keep to the stated {timeline.rate_hz:g} Hz, "
        "and is ignored."
    )
    return timeline


def _examined_at(
    lines: Sequence[Sequence[str]], options: ReadOptions, warnings: list[str]
) -> datetime | None:
    found = next(filter(None, (_EXAMINATION.match(" ".join(cells)) for cells in lines)), None)
    if found is None:
        return None
    first, second, year, hours, minutes, seconds = map(int, found.group(1, 3, 4, 5, 6, 7))
    if year < 1900:
        return None
    # No locale parts a date with colons: that is the device's own form, which is day first.
    order = "dmy" if found[2] == ":" else options.date_order
    day = dates.first_day(dates.readings([dates.WrittenDate(year, first, second)], order), warnings)
    return day and day + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _first_sample_at(examined_at: datetime | None, clock: ParsedColumn | None) -> datetime | None:
    """An export may start well into the examination."""
    if examined_at is None or clock is None or np.isnan(clock.values[0]):
        return examined_at
    midnight = datetime.combine(examined_at, datetime.min.time())
    delay = (midnight + timedelta(seconds=float(clock.values[0])) - examined_at) % timedelta(days=1)
    is_time_of_day = clock.values[0] >= 3600 or examined_at.hour in (0, 23)
    return examined_at + delay if is_time_of_day and delay < timedelta(hours=12) else examined_at


FORMAT = Format(name="dwl", recognises=recognises, read=partial(read_text, parse), priority=70)
