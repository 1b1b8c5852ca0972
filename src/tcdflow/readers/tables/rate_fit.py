"""The sampling rate and the gaps that a column of times implies, however its times are rounded.

Everything here is in the column's own unit, which may not be known yet.
"""

import math
from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.recording import Floats, Indices

JUMP = 1.51
"""A step of this many usual steps has room for a missing sample."""
CERTAIN_JUMP = 2.51
"""Rounding or jitter can double a step; it cannot do more."""
MIN_REGULAR_DOUBLE_STEPS = 3
MIN_STEPS_PER_DECADE = 20
CATCH_UP_TICKS = 8
"""A computer that stamped some rows late is back on time within this many ticks or packets."""
MAX_POINTS = 50_000
"""A line through this many times is as good as one through all of them."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches of evenly spaced rows. `period` is NaN where too few times differ to show one."""

    period: float
    first_rows: Indices
    start_times: Floats
    """Of each run's first row, as the fitted line gives it."""
    scatter: float = 0.0
    """The range of the times' distances from the line, short delays apart."""
    uncertainty: float = 0.0
    """Of `period`, relative to it."""


def fill_missing(times: Floats) -> None:
    """Give rows without a time, in place, one that continues their neighbours'. Two are needed."""
    missing = ~np.isfinite(times)
    known = np.flatnonzero(~missing)
    step = _median(np.diff(times[known[:MAX_POINTS]]) / np.diff(known[:MAX_POINTS]))
    rows = np.flatnonzero(missing)
    outside = rows - np.clip(rows, known[0], known[-1])
    times[rows] = np.interp(rows, known, times[known]) + step * outside


def find_runs(times: Floats, steps: Floats, longest_wait: float = 0.0) -> Runs:
    """`times` are finite and never fall; `steps` are their differences.

    A computer stamps rows as they arrive: in packets, at most `longest_wait` apart.
    """
    one_run = np.zeros(1, dtype=np.int64)
    span = float(times[-1] - times[0])
    if span <= 0:
        return Runs(math.nan, one_run, times[:1])
    noise = 4 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    shortest = float(steps.min())
    if shortest > 0 and steps.max() - shortest <= noise + 1e-6 * shortest:
        return Runs(span / len(steps), one_run, times[:1], 0.0, noise / span + 1e-9)

    waits = steps[steps <= longest_wait]
    if len(waits) and shortest < (together := waits.mean() / 2):
        packets = np.where(steps < together, 0, steps)  # rows of one packet share a time
        largest = np.diff(np.flatnonzero(np.r_[1, packets, 1])).max()
        steps = packets if largest * together <= longest_wait else steps  # else a faster rate
    decades = _usual_steps(times, steps)
    repeats = steps.min() == 0
    first_rows = _first_rows(steps, decades, JUMP)
    if repeats and len(first_rows) > 1 and waits.any():
        period = float(waits.mean())
        for _ in range(2):  # gaps lengthen the mean step, so go on with the fitted one
            runs = _fit(
                times, steps, _lasting(times, steps, first_rows, period, longest_wait), True
            )
            period = runs.period if runs.period > 0 else period
        first_rows = runs.first_rows
    certain_rows = np.intersect1d(first_rows, _first_rows(steps, decades, CERTAIN_JUMP))
    if len(first_rows) - len(certain_rows) >= MIN_REGULAR_DOUBLE_STEPS:
        runs = _fit(times, steps, certain_rows, repeats)  # such as 80 Hz written with two decimals
        if runs.scatter <= 1.1 * max(runs.period, *(usual for *_, usual in decades)):
            return runs
    return _fit(times, steps, first_rows, repeats)


def _lasting(
    times: Floats, steps: Floats, first_rows: Indices, period: float, longest_wait: float
) -> Indices:
    """The jumps that lost samples. After a mere delay, the rows catch up with the clock."""
    ends = np.flatnonzero(steps > 0)  # the last row of a packet is the one stamped most promptly
    lateness = times[ends] - period * ends
    jitter = np.quantile(np.abs(np.diff(lateness[:MAX_POINTS], prepend=lateness[0])), 0.9)
    tick = min(_median(steps[ends[:MAX_POINTS]]), period)
    jumps = np.searchsorted(ends, first_rows[1:] - 1)
    later = jumps[:, None] + np.arange(1, CATCH_UP_TICKS + 1)
    delay = lateness[np.minimum(later, len(ends) - 1)].min(axis=1) - lateness[jumps]
    is_lost = (delay > max(2 * jitter, tick / 2)) & (later[:, -1] < len(ends))
    return first_rows[np.r_[True, is_lost | (steps[ends[jumps]] > longest_wait)]]


def simplest_rate(rate_hz: float, uncertainty: float) -> float:
    """The whole number of hertz, else the shortest rate or period, that the times allow."""
    if round(rate_hz) and math.isclose(round(rate_hz), rate_hz, rel_tol=2 * uncertainty):
        return float(round(rate_hz))
    for digits in range(1, 12):
        for candidate in (float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")):
            if math.isclose(candidate, rate_hz, rel_tol=uncertainty / 4):
                return candidate
    return rate_hz


def _median(values: Floats) -> float:
    """The lower median, which is always one of the values."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def _usual_steps(times: Floats, steps: Floats) -> list[tuple[int, int, float]]:
    """(first, end, usual step) for each power of ten that the times pass.

    Times written with so many significant digits lose a decimal at each.
    """
    cuts = np.searchsorted(times[1:], 10.0 ** np.arange(1, 20)).tolist()
    edges = sorted({0, *cuts, len(steps)})
    decades: list[tuple[int, int, float]] = []
    overall = _median(_some_positive(steps))
    for first, end in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        positive = _some_positive(steps[first:end])
        usual = decades[-1][2] if decades else overall
        if steps[first:end].min() == 0 and len(positive) >= MIN_STEPS_PER_DECADE:
            usual = _median(positive)
        elif steps[first:end].min() == 0 and decades:
            usual = float(np.clip(positive.max(initial=0), usual, 10 * usual))
        elif not decades and len(positive) >= MIN_STEPS_PER_DECADE:
            usual = _median(positive)
        elif len(positive) >= MIN_STEPS_PER_DECADE:
            usual = max(usual, min(_median(positive), 1.5 * usual))
        decades.append((first, end, usual))
    return decades


def _some_positive(steps: Floats) -> Floats:
    start = steps[:MAX_POINTS]
    positive = start[start > 0]
    return positive if len(positive) >= MIN_STEPS_PER_DECADE else steps[steps > 0]


def _first_rows(steps: Floats, decades: list[tuple[int, int, float]], jump: float) -> Indices:
    after_jumps = [
        np.flatnonzero(steps[first:end] > jump * usual) + first + 1 for first, end, usual in decades
    ]
    return np.concatenate([np.zeros(1, dtype=np.int64), *after_jumps])


def _fit(times: Floats, steps: Floats, first_rows: Indices, repeats: bool) -> Runs:
    """Parallel lines, one through each run, by least squares."""
    if repeats:
        rows, values = _middles_of_repeats(times, steps, first_rows)
    else:
        spread = np.arange(0, len(times), len(times) // MAX_POINTS + 1)
        rows, values = spread.astype(np.float64), times[spread]
    run = np.searchsorted(first_rows, rows, side="right") - 1
    rows, values = rows - first_rows[run], values - times[first_rows][run]
    counts = np.maximum(1, np.bincount(run, minlength=len(first_rows)))
    mean_row = np.bincount(run, rows, len(first_rows)) / counts
    mean_value = np.bincount(run, values, len(first_rows)) / counts
    rows, values = rows - mean_row[run], values - mean_value[run]
    if not rows.any():
        return Runs(math.nan, first_rows, times[first_rows])
    period = float((rows * values).sum() / (rows * rows).sum())
    distances = values - period * rows
    error = scatter = float(np.ptp(distances))
    if repeats:
        prompt = np.minimum.reduceat(distances, np.arange(len(rows))[:-1][::CATCH_UP_TICKS])
        scatter = float(np.ptp(prompt))
        standard_error = float(distances.std()) * math.sqrt(12 / len(rows))
        error = max(period, min(error, 8 * standard_error))
    error += 4 * float(np.spacing(abs(times[-1])))
    start_times = times[first_rows] + mean_value - period * mean_row
    return Runs(period, first_rows, start_times, scatter, error / (period * np.ptp(rows)) + 1e-9)


def _middles_of_repeats(times: Floats, steps: Floats, first_rows: Indices) -> tuple[Floats, Floats]:
    """Rows that share a time have it at their middle, unless a run's edge cuts them short."""
    ticks = np.flatnonzero(steps > 0) + 1
    stride = len(ticks) // MAX_POINTS + 1
    firsts, ends = ticks[:-1:stride], ticks[1::stride]
    values = times[firsts]
    lopsided = np.isin(values, 10.0 ** np.arange(1, 20))  # rounded to fewer digits on one side
    whole = ~(np.isin(firsts, first_rows) | np.isin(ends, first_rows) | lopsided)
    return (firsts[whole] + ends[whole] - 1) / 2, values[whole]
