"""When each row of a table was sampled: by its time column, its rate line or `--rate`."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.channels.identify import MAX_LISTED
from tcdflow.readers.rates import agree, check_given_rate
from tcdflow.readers.tables.column_roles import Role, is_assigned, time_unit_of
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.rate_fit import Runs, fill_missing, find_runs, simplest_rate
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import KINDS, Floats, Indices

SERIAL_EPOCH = datetime(1899, 12, 30)
UNIX_EPOCH = datetime(1970, 1, 1)
SERIAL_DAYS = (25_569, 73_051)
"""1970 to 2100."""
UNIX_SECONDS = (6e8, 4.1e9)
"""1989 to 2100."""
MAX_RATE_HZ = 50_000.0
"""No waveform is saved faster, so times that say so are not in seconds."""
MAX_SCATTER_S = 0.05
"""How far jitter and a drifting clock may take a time from its place, if over two samples."""
MAX_WAIT_S = 1.5
"""The longest that a computer is taken to wait for a packet of samples."""
MAX_UNCERTAINTY = 0.005
MIN_MEAN_RUN = 5
"""With a jump every few rows, the rows are beats or events, not samples."""
MIN_MEAN_RUN_S = 0.5
"""Shorter runs between longer gaps show how fast rows were saved, not sampled."""


@dataclass(frozen=True, eq=False)
class TimeAxis:
    rate_hz: float
    first_rows: Indices = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    """Of each run of evenly spaced rows."""
    starts_s: Floats = field(default_factory=lambda: np.zeros(1))
    started_at: datetime | None = None

    def time_s(self, row: int) -> float:
        run = int(np.searchsorted(self.first_rows, row, side="right")) - 1
        return float(self.starts_s[run] + (row - self.first_rows[run]) / self.rate_hz)

    def blocks(self, values: Floats) -> list[tuple[float, Floats]]:
        return list(zip(self.starts_s.tolist(), np.split(values, self.first_rows[1:]), strict=True))


def time_column(table: ParsedTable, options: ReadOptions) -> ParsedColumn | None:
    """The column that tells time best: the finest, and a count of samples only as a last resort."""
    usable = time_candidates(table, options)
    timed = [column for column in usable if column.is_clock or column.role is Role.TIME]
    if len(timed) > 1:
        timed.sort(key=lambda c: (-_distinct_times(c), not (c.is_clock or _stated_unit(c))))
    first = table.columns[0]
    if not timed and first in usable and _is_unnamed_time(first, options):
        timed = [first]
    return next(iter(timed or [column for column in usable if column.role is Role.COUNTER]), None)


def time_candidates(table: ParsedTable, options: ReadOptions) -> list[ParsedColumn]:
    return [
        column
        for column in table.columns
        if (
            column.is_clock
            or column is table.columns[0]
            or column.role in (Role.TIME, Role.COUNTER)
        )
        and not is_assigned(column.label, options)
        and advances(column.values)
    ]


def advances(values: Floats) -> bool:
    some = values[:: len(values) // 64 + 1]
    if not np.isfinite(some).all() or some.min() == some.max():
        some = values[np.isfinite(values)]
    return len(some) > 1 and bool(some.min() < some.max())


def _distinct_times(column: ParsedColumn) -> int:
    """Among the first rows, to the nearest tenth of them."""
    start = column.values[:1000]
    return round(10 * int(np.count_nonzero(np.diff(start) > 0)) / len(start))


def _stated_unit(column: ParsedColumn) -> str | None:
    return time_unit_of(column.label, column.unit)


def _is_unnamed_time(column: ParsedColumn, options: ReadOptions) -> bool:
    if column.role is not Role.OTHER or str(column.number) in options.channels:
        return False
    is_hinted = options.time_unit or _stated_unit(column) or "time" in column.label.lower()
    if column.label and not is_hinted:
        return False
    return keeps_rising(column.values)


def keeps_rising(values: Floats) -> bool:
    """No signal rises ten times as often as it falls."""
    steps = np.diff(values[:: len(values) // 1000 + 1])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return rises > max(4, 10 * falls)


def timeline_of(
    table: ParsedTable, column: ParsedColumn | None, stated_hz: float | None, options: ReadOptions
) -> TimeAxis:
    """`stated_hz` is the rate that the file's header gives."""
    if stated_hz is not None:
        limits.check_rate(table.path, stated_hz)
        check_given_rate(table.path, options.rate_hz, [stated_hz])
    known_hz = stated_hz or options.rate_hz
    if column is None:
        if known_hz is None:
            raise InputError(table.path, _no_rate(table, options))
        return TimeAxis(known_hz)
    runs = _runs_of(table, column, options)
    _check_few_jumps(table, column, runs, options)
    unit_s = _unit_s(table, column, runs, known_hz, options)
    rate_hz = _rate_hz(table, column, runs, unit_s, known_hz)
    if rate_hz > MAX_RATE_HZ:
        raise InputError(
            table.path,
            f"{column.name} advances at {rate_hz:g} Hz, which no waveform is saved at. "
            f"Correct the column's unit; or {_without_times(table, options)}.",
        )
    if stated_hz is not None and not agree(rate_hz, stated_hz):
        raise InputError(
            table.path,
            f"states a rate of {stated_hz:g} Hz, but {column.name} advances at {rate_hz:g} Hz. "
            "Correct whichever is wrong.",
        )
    limits.check_duration(table.path, float(column.values[-1] - column.values[0]) * unit_s)
    starts_s = place(runs, unit_s, rate_hz)
    return TimeAxis(stated_hz or rate_hz, runs.first_rows, starts_s, _started_at(column, unit_s))


def _no_rate(table: ParsedTable, options: ReadOptions) -> str:
    """Say at once all that the file needs, not one option at each attempt."""
    problem = (
        "does not state its sampling rate (as `fs`, for instance), and has no times "
        "(as `time`, in numbers, clock times or timestamps). Give --rate HZ."
    )
    problem = " ".join([problem, *table.warnings])  # one may say why a time column is of no use
    if options.channels or any(column.role is Role.PULSE for column in table.columns):
        return problem
    names = ", ".join(column.name for column in table.columns[:MAX_LISTED])
    return (
        f"{problem} No label identifies a pulse waveform either, so also give --channel NAME=KIND, "
        f"where KIND is one of {', '.join(KINDS)}. It has {names}."
    )


def _runs_of(table: ParsedTable, column: ParsedColumn, options: ReadOptions) -> Runs:
    times = column.values
    if not np.isfinite(times).all():
        table.warn(~np.isfinite(times), "row(s) have no time and are placed by their neighbours")
        fill_missing(times)
    steps = np.diff(times)
    if steps.min() < 0:
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(
            table.path,
            f"time runs backwards on {table.where(row)}: {column.name} falls by "
            f"{-steps[row - 1]:.6g}{' s' if column.is_clock else ''}. Save each recording to a "
            f"file of its own; or, if only the column is wrong, {_without_times(table, options)}.",
        )
    is_count = column.role is Role.COUNTER
    return find_runs(times, steps, 0 if is_count else MAX_WAIT_S / rough_unit_s(column, options))


def _without_times(table: ParsedTable, options: ReadOptions) -> str:
    """The options that set every time column aside, since one would take another's place."""
    names = dict.fromkeys(
        column.label or column.number
        for column in time_candidates(table, options)
        if not column.holds_samples or _is_unnamed_time(column, options)
    )
    return "give --rate HZ and " + " ".join(f'--channel "{name}=ignore"' for name in names)


def rough_unit_s(column: ParsedColumn, options: ReadOptions) -> float:
    """The likeliest unit, before the rate is known. It never decides the rate."""
    unit = "s" if column.is_clock else _stated_unit(column) or options.time_unit
    if unit in units.SECONDS_IN:
        return units.SECONDS_IN[unit]
    start = column.values[:2000]
    start = start[np.isfinite(start)]
    lag = len(start) // 4
    period = float(np.median(start[lag:] - start[:-lag])) / lag if lag else 0.0
    if period <= 0:
        return 1.0
    return _evident_unit_s(float(start[0]), period) or (1e-3 if period > 1 else 1.0)


def count_past_midnight(column: ParsedColumn, unit_s: float) -> None:
    """Carry a time of day on past midnight, or past the hour where a clock shows only mm:ss."""
    times = column.values
    if column.role is Role.COUNTER or (times[1:] >= times[:-1]).all():
        return
    rows = np.flatnonzero(np.isfinite(times))
    falls_s = -np.diff(times[rows]) * unit_s
    cycle_s = 3600 if column.is_clock and times[rows].max(initial=0) < 3600 else limits.DAY_S
    least_s = cycle_s / 2 if column.is_clock and cycle_s > 3600 else cycle_s - 10
    for index in np.flatnonzero((least_s < falls_s) & (falls_s <= cycle_s))[:1000]:
        times[rows[index + 1] :] += cycle_s / unit_s


def place(runs: Runs, unit_s: float, rate_hz: float) -> Floats:
    """Each run's start, on a sample, and never inside the run before it."""
    wanted = np.round((runs.start_times - runs.start_times[0]) * unit_s * rate_hz)
    missing = np.maximum.accumulate(wanted - runs.first_rows)
    return np.asarray((runs.first_rows + missing) / rate_hz, dtype=np.float64)


def _unit_s(
    table: ParsedTable,
    column: ParsedColumn,
    runs: Runs,
    known_hz: float | None,
    options: ReadOptions,
) -> float:
    """Seconds in one unit of the column."""
    if column.is_clock:
        return 1.0
    counts = column.role is Role.COUNTER
    unit = "samples" if counts else _stated_unit(column) or options.time_unit
    if unit == "samples":
        if known_hz is None:
            raise InputError(
                table.path, f"{column.name} counts samples, and no rate is stated. Give --rate HZ."
            )
        return 1 / (known_hz * (runs.period if runs.period > 0 else 1))
    if unit is not None:
        return units.SECONDS_IN[unit]
    if known_hz is not None:
        for unit_s in (1.0, 1e-3, 1 / known_hz, 1e-6, 60.0, 86_400.0):
            if agree(1 / (runs.period * unit_s), known_hz, runs.uncertainty):
                return unit_s
    if evident_s := _evident_unit_s(float(column.values[0]), runs.period):
        return evident_s
    if known_hz is not None and math.isnan(runs.period):
        return 1.0
    against = f", which no usual unit makes {known_hz:g} Hz" if known_hz else ""
    raise InputError(
        table.path,
        f"{column.name} advances by {runs.period:.6g} a row and has no unit{against}. Give "
        "--time-unit s, ms, min or days; for a count of samples, give --rate HZ.",
    )


def _evident_unit_s(first: float, period: float) -> float | None:
    """The unit of a column that names none, where only one gives a waveform's rate or a date."""
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if UNIX_SECONDS[0] < first * unit_s < UNIX_SECONDS[1] and (unit_s < 1 or period < 1):
            return unit_s
    rate_hz = 1 / period
    is_date_or_time_of_day = SERIAL_DAYS[0] < first < SERIAL_DAYS[1] or 0 <= first < 1
    if rate_hz > MAX_RATE_HZ:
        return 86_400.0 if is_date_or_time_of_day else None
    may_be_minutes = rate_hz > 2000 and agree(rate_hz / 60, round(rate_hz / 60))
    return 1.0 if period < 0.999 and (not may_be_minutes or _is_usual(rate_hz)) else None


def _is_usual(rate_hz: float) -> bool:
    return any(agree(rate_hz, usual) for usual in (2048, 2500, 4000, 4096, 5000, 10_000, 20_000))


def _rate_hz(
    table: ParsedTable, column: ParsedColumn, runs: Runs, unit_s: float, known_hz: float | None
) -> float:
    """The rate of the column's times. A known rate stands wherever they do not contradict it."""
    period_s, scatter_s = runs.period * unit_s, runs.scatter * unit_s
    if scatter_s > 2 * max(MAX_SCATTER_S, period_s):
        uneven = f"{column.name} strays by {scatter_s:.3g} s from a steady {1 / period_s:.5g} Hz"
        if known_hz is None or not agree(1 / period_s, known_hz):
            raise InputError(
                table.path,
                f"is not evenly sampled: {uneven}. If the rate changes, save each part to a file "
                "of its own. If only the clock is poor, confirm that rate with "
                f"--rate {1 / period_s:.5g}.",
            )
        table.warnings.append(f"{uneven}; the rows are taken as evenly spaced.")
        return known_hz
    if known_hz is None and (not period_s > 0 or runs.uncertainty > MAX_UNCERTAINTY):
        raise InputError(
            table.path,
            f"{column.name} is too coarse to give the sampling rate. "
            "Give --rate HZ, or export the times with more digits.",
        )
    if known_hz and not abs(period_s * known_hz - 1) > runs.uncertainty:
        return known_hz
    return simplest_rate(1 / period_s, runs.uncertainty)


def _check_few_jumps(
    table: ParsedTable, column: ParsedColumn, runs: Runs, options: ReadOptions
) -> None:
    jumps, recorded = len(runs.first_rows) - 1, len(table) * runs.period
    is_brief = recorded * rough_unit_s(column, options) < jumps * MIN_MEAN_RUN_S
    in_bursts = is_brief and 2 * recorded < column.values[-1] - column.values[0]
    if jumps > 3 and (jumps > len(table) / MIN_MEAN_RUN or in_bursts):
        raise InputError(
            table.path,
            f"is not evenly sampled: {column.name} jumps {jumps:,} times in {len(table):,} rows, "
            f"first on {table.where(int(runs.first_rows[1]))}. Export the waveform at a fixed "
            "rate, not beat by beat; or, if only the clock is poor, "
            f"{_without_times(table, options)}.",
        )


def serial_date(days: float) -> datetime | None:
    """A spreadsheet's date, to the millisecond; None for a number that is not one."""
    if SERIAL_DAYS[0] < days < SERIAL_DAYS[1]:
        return SERIAL_EPOCH + timedelta(seconds=round(days * limits.DAY_S, 3))
    return None


def _started_at(column: ParsedColumn, unit_s: float) -> datetime | None:
    if column.is_clock:
        return column.first_timestamp
    first_s = float(column.values[0]) * unit_s
    if unit_s == 86_400 and (stamp := serial_date(float(column.values[0]))):
        return stamp
    if UNIX_SECONDS[0] < first_s < UNIX_SECONDS[1]:
        return UNIX_EPOCH + timedelta(seconds=first_s)
    return None
