"""P1 and P2 from the shape of each beat, given its onset."""

import numpy as np

from tcdflow.schemas.parameters.peaks import PeakParameters
from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.numerics.compiled import compiled, inner

_NOISE_LAG_S = 0.01
_NOISE_GAIN = 6.68
"""The mean size of a fourth difference of unit white noise: sqrt(70 x 2 / pi)."""
_DIP_SD = 2.0
"""Smoothed white noise seldom dips by this many of its raw standard deviations."""
_SWING_SD = 5.0
"""The same for a swing of the slope, with room for noise that is not white."""
_P1_SLOPE = 0.2
"""P1 may rise at only this share of P2's slope. If it were missed, P3 would be taken for P2."""


def first_crests(
    signal: Floats, starts: Indices, stops: Indices, rate_hz: float, params: PeakParameters
) -> Indices:
    """The first distinct crest in each span, even if a later one is higher; -1 if it has none."""
    half, lag = _widths(rate_hz, params)
    return _first_crests(signal, starts, stops, half, lag, params.min_height, params.min_dip)


def two_waves(
    signal: Floats, starts: Indices, stops: Indices, rate_hz: float, params: PeakParameters
) -> tuple[Indices, Indices]:
    """P1 and P2 of each span, or -1 for both where two waves cannot be told apart.

    Each wave is a swing of the slope. Its peak is where the slope passes through zero or, for a
    mere shoulder on the flank of the other wave, where the slope comes closest to that.
    """
    half, lag = _widths(rate_hz, params)
    p1, p2 = _two_waves(signal, starts, stops, half, lag, params.min_bend)
    apart = (p2 >= 0) & (p2 - p1 <= params.p2_within_s * rate_hz)
    return np.where(apart, p1, -1), np.where(apart, p2, -1)


def _widths(rate_hz: float, params: PeakParameters) -> tuple[int, int]:
    return max(1, round(params.smoothing_s * rate_hz / 2)), max(1, round(_NOISE_LAG_S * rate_hz))


@inner
def _smooth(beat: Floats, half: int, out: Floats) -> Floats:
    """A centred moving average, written into the start of `out`. The ends are held."""
    last = len(beat) - 1
    total = 0.0
    for i in range(-half, half + 1):
        total += beat[min(max(i, 0), last)]
    scale = 1 / (2 * half + 1)
    for i in range(len(beat)):
        out[i] = total * scale
        total += beat[min(i + half + 1, last)] - beat[max(i - half, 0)]
    return out[: len(beat)]


@inner
def _noise(beat: Floats, lag: int) -> float:
    """The noise's standard deviation, from fourth differences, to which a pulse adds little."""
    total, count = 0.0, 0
    for i in range(2 * lag, len(beat) - 2 * lag, lag):
        near, far = beat[i - lag] + beat[i + lag], beat[i - 2 * lag] + beat[i + 2 * lag]
        total += abs(far - 4 * near + 6 * beat[i])
        count += 1
    return total / (_NOISE_GAIN * max(count, 1))


@inner
def _climb(values: Floats, goal: float) -> tuple[int, float]:
    """Where the rise from the lowest point so far first reaches `goal`, and the greatest rise."""
    lowest, greatest = np.inf, 0.0
    for i in range(len(values)):
        lowest = min(lowest, values[i])
        greatest = max(greatest, values[i] - lowest)
        if greatest >= goal:
            return i, greatest
    return -1, greatest


@inner
def _next_turn(values: Floats, start: int, sign: float, swing: float) -> int:
    """The first maximum (sign 1) or minimum (-1) from `start` that is left by `swing`, or -1."""
    if start < 0:
        return -1
    turn = start
    for i in range(start, len(values)):
        change = sign * (values[i] - values[turn])
        if change > 0:
            turn = i
        elif change < -swing:
            return turn
    return -1


@inner
def _highest(values: Floats, start: int, stop: int) -> int:
    """The highest sample of a span or, if it is clipped, the middle of its whole plateau."""
    first = start
    for i in range(start, stop):
        if values[i] > values[first]:
            first = i
    last = first
    while first > 1 and values[first - 1] == values[last]:
        first -= 1
    while last + 1 < len(values) and values[last + 1] == values[first]:
        last += 1
    return (first + last) // 2


@compiled
def _first_crests(
    signal: Floats,
    starts: Indices,
    stops: Indices,
    half: int,
    lag: int,
    min_height: float,
    min_dip: float,
) -> Indices:
    peaks = np.empty(len(starts), np.int64)
    scratch = np.empty(_longest(starts, stops))
    for number in range(len(starts)):
        peaks[number] = -1
        beat = signal[starts[number] : stops[number]]
        smooth = _smooth(beat, half, scratch)
        height = _climb(smooth, np.inf)[1]
        if not 0 < height < np.inf:
            continue
        risen = _climb(smooth, min_height * height)[0]
        dip = max(min_dip * height, _DIP_SD * _noise(beat, lag))
        crest = _next_turn(smooth, risen, 1.0, dip)
        if crest < 0:
            crest = _next_turn(smooth, risen, 1.0, 0.0)
        if crest >= 0:
            near = _highest(beat, max(crest - half, 1), min(crest + half + 1, len(beat)))
            peaks[number] = starts[number] + near
    return peaks


@compiled
def _two_waves(
    signal: Floats, starts: Indices, stops: Indices, half: int, lag: int, min_bend: float
) -> tuple[Indices, Indices]:
    p1, p2 = np.empty(len(starts), np.int64), np.empty(len(starts), np.int64)
    scratch, slopes = np.empty(_longest(starts, stops)), np.empty(_longest(starts, stops))
    for number in range(len(starts)):
        p1[number] = p2[number] = -1
        beat = signal[starts[number] : stops[number]]
        smooth, slope = _smooth(beat, half, scratch), slopes[: len(beat)]
        steepest = 0.0
        for i in range(len(beat)):
            slope[i] = smooth[min(i + half, len(beat) - 1)] - smooth[max(i - half, 0)]
            steepest = max(steepest, slope[i])
        if not 0 < steepest < np.inf:
            continue
        rising = 0
        while rising < len(beat) - 1 and slope[rising] < _P1_SLOPE * steepest:
            rising += 1
        swing = max(min_bend * steepest, _SWING_SD * _noise(beat, lag))
        first_rise = _next_turn(slope, rising, 1.0, max(swing, _P1_SLOPE * steepest))
        first_fall = _next_turn(slope, first_rise, -1.0, swing)
        second_rise = _next_turn(slope, first_fall, 1.0, swing)
        if second_rise >= 0:
            p1[number] = starts[number] + _level_off(slope, first_rise, first_fall)
            p2[number] = starts[number] + _level_off(slope, second_rise, len(beat) - 1)
    return p1, p2


@inner
def _level_off(slope: Floats, start: int, last: int) -> int:
    """Where the slope first comes down to zero, or `last`."""
    i = start
    while i < last and slope[i] + slope[i + 1] > 0:
        i += 1
    return i


@inner
def _longest(starts: Indices, stops: Indices) -> int:
    longest = 0
    for number in range(len(starts)):
        longest = max(longest, stops[number] - starts[number])
    return longest
