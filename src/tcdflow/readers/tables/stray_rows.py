"""Leave out the rows that are not samples: blanks, counts, totals, and rows written twice."""

import numpy as np

from tcdflow.readers.tables.column_roles import Role
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.rate_fit import CERTAIN_JUMP, JUMP
from tcdflow.readers.tables.time_axis import UNIX_SECONDS, count_past_midnight, rough_unit_s
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Floats, Indices, Mask

EDGE_ROWS = 6
"""How many rows of notes or totals may stand above the samples, and how many below."""
COMPARED_ROWS = 1000
FAR_RANGES = 5.0
"""A value this many times the signal's range outside it is no sample."""
FAR_RANGES_WITHOUT_TIME = 0.25
"""The same, for a row that has no time in a table where the others have one."""
MEAN_TOLERANCE = 1e-4
"""A last row this close to its column's mean, as a share of the range, is that mean."""


def drop_stray_rows(
    table: ParsedTable, time: ParsedColumn | None, options: ReadOptions, rate_hz: float | None
) -> None:
    """`rate_hz` is the rate that the file or the user gives."""
    if time is None:
        _drop_spacers(table)
    else:
        if not np.isfinite(time.values).all():
            _drop_untimed(table, time)
        count_past_midnight(time, rough_unit_s(time, options))
    if len(table) == 0:
        raise InputError(table.path, "has no rows of samples. Export it again.")
    if len(table) > 4 * EDGE_ROWS and not (time and _is_steady(time.values)):
        _drop_edges(table, time, rate_hz)
    for column in table.columns if time else ():
        if column is time or column.role is Role.COUNTER:
            _drop_doubled(table, column.values, rate_hz)


def _is_steady(times: Floats) -> bool:
    """Whether time rises without a leap, near both ends of the table."""
    reach = EDGE_ROWS + COMPARED_ROWS
    steps = np.concatenate([np.diff(times[:reach]), np.diff(times[-reach:])])
    return bool(0 < steps.max() < JUMP * steps.min())


def _leave_out(table: ParsedTable, rows: Mask, reason: str) -> None:
    if rows.any():
        table.warn(rows, f"row(s) {reason} are left out")
        table.drop(rows)


def _drop_spacers(table: ParsedTable) -> None:
    """With no time column, one blank row is a spacer; several in a row are missing samples."""
    if len(table.blank_rows) == 0:
        return
    blank = np.zeros(len(table), dtype=bool)
    blank[table.blank_rows] = True
    edges = np.logical_and.accumulate(blank) | np.logical_and.accumulate(blank[::-1])[::-1]
    spacers = blank & ~np.roll(blank, 1) & ~np.roll(blank, -1) & ~edges
    advice = " With no time column, write NaN for a missing sample."
    table.warn(spacers, "blank row(s) are skipped", advice)
    table.warn(blank & ~spacers & ~edges, "blank row(s) are read as gaps", advice)
    table.drop(edges | spacers)


def _drop_untimed(table: ParsedTable, time: ParsedColumn) -> None:
    """A row without a time stays only if it holds something, and its neighbours leave it room."""
    empty = ~np.isfinite(time.values)
    for column in table.signals(time):
        empty &= np.isnan(column.values)
    table.drop(empty)
    timed = np.isfinite(time.values)
    _leave_out(table, np.logical_and.accumulate(~timed[::-1])[::-1], "after the last time")
    rows = np.flatnonzero(timed)
    steps = np.diff(time.values[rows])
    if 1 < len(rows) < len(table) and steps.all():
        is_next_sample = steps < JUMP * np.median(steps / np.diff(rows))
        crowded = np.zeros(len(table), dtype=bool)
        crowded[rows[0] : rows[-1]] = np.repeat(is_next_sample, np.diff(rows))
        _leave_out(table, crowded & ~timed[: len(table)], "between two consecutive times")


def _drop_edges(table: ParsedTable, time: ParsedColumn | None, rate_hz: float | None) -> None:
    """Counts, totals, a start time or a rate, in the first or last few rows."""
    inwards = np.arange(min(len(table) - EDGE_ROWS, EDGE_ROWS + COMPARED_ROWS))
    stray = np.zeros(len(table), dtype=bool)
    for rows, direction in ((inwards, 1), (len(table) - 1 - inwards, -1)):
        if time is None:
            odd = _are_no_samples(table, None, rows, FAR_RANGES, rate_hz)
            odd |= np.isin([table.row_in_file(row) for row in rows[:EDGE_ROWS]], table.faulty_rows)
            odd = np.logical_and.accumulate(odd)
        else:
            steps = direction * np.diff(time.values[rows])
            untimed = np.isnan(time.values[rows[:EDGE_ROWS]])
            far = np.where(untimed, FAR_RANGES_WITHOUT_TIME, FAR_RANGES)
            odd = np.logical_and.accumulate(untimed | (steps[:EDGE_ROWS] == 0))
            if odd.any():
                odd &= np.logical_and.accumulate(_are_no_samples(table, time, rows, far, rate_hz))
            odd |= _are_cut_off(steps)
        stray[rows[: np.flatnonzero(odd).max(initial=-1) + 1]] = True
    if time is None and rate_hz is None and stray[0]:
        _name_a_rate_under_the_start(table)
    _leave_out(table, stray, "above or below the samples, such as counts or totals,")


def _are_no_samples(
    table: ParsedTable,
    time: ParsedColumn | None,
    rows: Indices,
    far: Floats | float,
    rate_hz: float | None,
) -> Mask:
    """By their values: the first few of `rows`, which lead into the table from one of its ends."""
    notes = [rate_hz or np.nan, *range(len(table) - EDGE_ROWS, len(table))]
    strange, usual = np.zeros((2, EDGE_ROWS), dtype=bool)
    for column in table.signals(time):
        values, inner = np.split(np.clip(column.values[rows], -1e100, 1e100), [EDGE_ROWS])
        inner = inner[np.isfinite(inner)]
        if len(inner) and (spread := np.ptp(inner)):
            is_note = np.isin(values, notes)
            if time is None and rows[0]:
                with np.errstate(all="ignore"):
                    is_note[0] |= abs(values[0] - column.values.mean()) < MEAN_TOLERANCE * spread
            outside = np.maximum(inner.min() - values, values - inner.max()) > far * spread
            outside |= is_note & ~np.isin(values, inner)
            strange |= outside
            usual |= np.isfinite(values) & ~outside & (column.role is Role.PULSE)
    return np.asarray(strange & ~usual)


def _are_cut_off(steps: Floats) -> Mask:
    """Of the first few rows: does time fall or leap between this row and the next?"""
    inner = steps[EDGE_ROWS:]
    if not (inner > 0).any():
        return np.zeros(EDGE_ROWS, dtype=bool)
    longest = CERTAIN_JUMP * np.quantile(inner[inner > 0], 0.95)
    return np.asarray((steps[:EDGE_ROWS] < 0) | (steps[:EDGE_ROWS] > longest))


def _name_a_rate_under_the_start(table: ParsedTable) -> None:
    """Wearables write a Unix time and then the rate. Nothing proves it, so the user confirms it."""
    start, rate_hz = table.columns[0].values[:2]
    if UNIX_SECONDS[0] < start < UNIX_SECONDS[1] and rate_hz > 0 and rate_hz % 1 == 0:
        table.warnings.append(f"If {table.where(1)} holds the rate, give --rate {rate_hz:g}.")


def _drop_doubled(table: ParsedTable, times: Floats, rate_hz: float | None) -> None:
    """A coarse clock repeats its times too, but then with other values beside some of them."""
    if (times[1:] > times[:-1]).all():
        return
    latest = np.fmax.accumulate(np.nan_to_num(times, nan=-np.inf))
    rows = np.flatnonzero(times[1:] <= latest[:-1]) + 1
    most = 0.5 if rate_hz is None else 0.4  # at a stated rate, every value may be held for 2 rows
    if not 0 < len(rows) <= most * len(times):
        return
    earlier = np.searchsorted(latest, times[rows])
    signals = [column.values for column in table.signals(None) if column.values is not times]
    are_copies = (times[rows] == times[earlier]).all() and all(
        np.array_equal(values[rows], values[earlier], equal_nan=True) for values in signals
    )
    if are_copies and any((values[rows - 1] != values[earlier - 1]).any() for values in signals):
        doubled = np.zeros(len(table), dtype=bool)
        doubled[rows] = True
        _leave_out(table, doubled, "that repeat an earlier row")
