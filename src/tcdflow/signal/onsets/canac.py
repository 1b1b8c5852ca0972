"""The first pass of Canac 2019 as printed: sections 3.2 to 3.4."""

import numpy as np

from tcdflow.schemas.parameters.detection import OnsetParameters
from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.numerics.compiled import compiled, inner

Upstrokes = tuple[Indices, Indices, Floats]
"""Each beat's onset, top and moving-difference peak."""


def moving_difference(filtered: Floats, lag: int) -> Floats:
    """Equation 1. Before the first sample the signal is taken to be level."""
    difference = np.empty_like(filtered)
    difference[:lag] = filtered[:lag] - filtered[0]
    np.subtract(filtered[lag:], filtered[:-lag], out=difference[lag:])
    return difference


def initial_height(difference: Floats, factor: float) -> float:
    """The median of the peaks above `factor` times the mean positive difference (3.3).

    Where none is that high, as in a wave close to a sine, the highest stands in.
    """
    inner = difference[1:-1]
    heights = inner[(inner > difference[:-2]) & (inner >= difference[2:])]
    high = heights[heights > factor * np.maximum(difference, 0).mean()]
    return float(np.median(high) if len(high) else difference.max())


@compiled
def next_crossing(difference: Floats, threshold: float, start: int, stop: int) -> int:
    """The first upward crossing of `threshold` in [start, stop), or -1."""
    for i in range(max(start, 1), stop):
        if difference[i - 1] < threshold <= difference[i]:
            return i
    return -1


@inner
def local_maximum(difference: Floats, start: int) -> int:
    while start + 1 < len(difference) and difference[start + 1] >= difference[start]:
        start += 1
    return start


@inner
def highest(signal: Floats, start: int, stop: int) -> int:
    best = start
    for i in range(start, min(stop, len(signal))):
        if signal[i] > signal[best]:
            best = i
    return best


@compiled
def latest_valley(filtered: Floats, start: int, stop: int, ceiling: float) -> int:
    """The last valley in (start, stop] at or under `ceiling` (equation 2), else the lowest."""
    lowest = stop
    for i in range(min(stop, len(filtered) - 2), start, -1):
        if filtered[i] <= ceiling and filtered[i - 1] > filtered[i] <= filtered[i + 1]:
            return i
        if filtered[i] < filtered[lowest]:
            lowest = i
    return lowest


@compiled
def locate(
    filtered: Floats, difference: Floats, last_top: int, crossing: int, until: int, depth: float
) -> tuple[int, int, float]:
    """The onset, top and moving-difference peak of the beat at a threshold crossing (3.4)."""
    height = difference[local_maximum(difference, crossing)]
    top = highest(filtered, crossing, until)
    return latest_valley(filtered, last_top, crossing, filtered[top] - depth * height), top, height


@compiled
def _scan(
    filtered: Floats,
    difference: Floats,
    first_height: float,
    share: float,
    peak_count: int,
    refractory: int,
    depth: float,
) -> Upstrokes:
    room = len(filtered) // refractory + 1
    onsets, tops, heights = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count, top, total = 0, 0, 0.0
    crossing = next_crossing(difference, share * first_height, count, len(filtered))
    while crossing >= 0:
        onset, top, height = locate(
            filtered, difference, top, crossing, crossing + refractory, depth
        )
        onsets[count], tops[count], heights[count] = onset, top, height
        total += heights[count] - (heights[count - peak_count] if count >= peak_count else 0.0)
        count += 1
        threshold = share * total / min(count, peak_count)
        crossing = next_crossing(difference, threshold, crossing + refractory, len(filtered))
    return onsets[:count], tops[:count], heights[:count]


@compiled
def locate_all(
    filtered: Floats, difference: Floats, crossings: Indices, refractory: int, depth: float
) -> Upstrokes:
    """`locate` for upstrokes found some other way, given an increasing position on each."""
    onsets, tops = np.empty(len(crossings), np.int64), np.empty(len(crossings), np.int64)
    heights, top = np.empty(len(crossings)), 0
    for beat in range(len(crossings)):
        until = crossings[beat] + refractory
        if beat + 1 < len(crossings):
            until = min(until, crossings[beat + 1])
        onset, top, height = locate(filtered, difference, top, crossings[beat], until, depth)
        onsets[beat], tops[beat], heights[beat] = onset, top, height
    return onsets, tops, heights


def first_pass(
    filtered: Floats, difference: Floats, rate_hz: float, params: OnsetParameters
) -> Upstrokes:
    """Follow the signal with a threshold line set by the beats already found (3.3)."""
    first = initial_height(difference[: round(params.initial_s * rate_hz)], params.initial_factor)
    refractory = round(params.refractory_s * rate_hz)
    return _scan(
        filtered,
        difference,
        first,
        params.threshold,
        params.peak_count,
        refractory,
        params.valley_depth,
    )
