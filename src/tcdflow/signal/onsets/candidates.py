"""Choose the upstrokes that are beats, in place of the threshold line of Canac 3.3.

That line knows only the beats already found, so it cannot follow a signal down or recover from an
artifact, and one height cannot both keep a weak early beat and pass over noise. Here every rise is
a candidate. Its height counts against the pulse on both sides of it, the noise and the dicrotic
wave; its timing counts as far as the rhythm is regular; and the best whole sequence is taken.

The constants were chosen together on real, corrupted and simulated signals: see docs/detection.md.
"""

from typing import NamedTuple

import numpy as np

from tcdflow.schemas.parameters.detection import OnsetParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.running import around, running_median
from tcdflow.signal.numerics.spans import runs
from tcdflow.signal.onsets import best_sequence
from tcdflow.signal.onsets.canac import moving_difference

_GRID_HZ = 100
"""The filtered signal is read at this rate, so that no choice depends on the recording's."""
_SMOOTH_STEPS = 11
_QUICK_WINDOW = 0.75
_QUICK_SMOOTH_STEPS = 5
_FAST_PERIOD_S = (0.45, 0.65)
_CELL_STEPS = 20
_LONGEST_BEAT_CELLS = 11
_LEVEL_REACH_CELLS = 25
"""The level is a median over 5 s each way, so a shorter pause or artifact leaves it alone."""
_NEAR_BEATS = 8
_HABIT_BEATS = 15
_ROUNDS = 2

# Heights are shares of the level. A bar is the height at which a rise is as likely a beat as not.
_LEAST_HEIGHT = 0.06
_SURE_HEIGHT = 0.5
_BAR = 0.12
_BAR_PER_NOISE = 1.8
_DUE_BAR_PER_NOISE = 3.5
_HIGHEST_BAR = 0.5
_OVER_DICROTIC = 0.15
_HIGHEST_EARLY_BAR = 0.65
_CLEAR_OF_BAR = 0.03
_DOUBT = 0.005
_DOUBT_PER_NOISE = 0.13
_ECHO_S = 0.41
_ECHO_HEIGHT = (0.5, 0.7)
_ECHO_WAIT = 1.6
_LONGEST_PATTERN = 3
_NOISE_PHASES = np.linspace(0.25, 0.7, 6)

_BRISK_RISE_S = 0.08
_BRISK_PERIOD_S = 0.85
_UPSTROKE_STEP_S = 0.03
_UPSTROKE_S = np.arange(-9, 3, dtype=np.float64) * _UPSTROKE_STEP_S

_LEAST_SPREAD = 0.09
_SPREAD_PER_CHANGE = 1.8

_FAINT_LEVEL = 0.35
_LASTING_REACH_S = 15.0
_FAINT_REACH_S = 900.0
_FAINT_BEATS = 4
_FAINT_LIKENESS = 0.5
"""Successive false beats in noise correlate by about 0.2, and real noisy ones by 0.7."""
_LIKENESS_S = np.linspace(-0.3, 0.48, 40)


class _Rises(NamedTuple):
    """The candidates: peaks of the smoothed moving difference."""

    at: Indices
    time_s: Floats
    height: Floats
    level: Floats
    faint: Mask
    sure: Mask


def choose(filtered: Floats, rate_hz: float, params: OnsetParameters) -> Indices:
    """A sample about halfway up each beat's upstroke."""
    step, signal = rate_hz / _GRID_HZ, filtered
    if step != 1:
        signal = around(filtered, np.zeros(1), np.arange(0, len(filtered), step))[0]
    lag = round(params.window_s * _GRID_HZ)
    rise = _rise(signal, lag, _SMOOTH_STEPS)
    rises = _candidates(rise, params.refractory_s)
    if (haste := _haste(rises.at[rises.sure])).any():
        # The same rise through a shorter window peaks earlier, by half the difference.
        delay = round(lag * (1 - _QUICK_WINDOW) / 2)
        quick = _rise(signal, lag - 2 * delay, _QUICK_SMOOTH_STEPS)[: len(rise) - delay]
        share = np.interp(np.arange(delay, len(rise)), rises.at[rises.sure][1:], haste)
        rise[delay:] += share * (quick - rise[delay:])
        rises = _candidates(rise, params.refractory_s)
    beat = _beats(signal, rise, rises, params.refractory_s)
    time_s = rises.time_s[beat][~_unproven(signal, rises.at[beat], rises.faint[beat])]
    middle = np.rint((time_s - params.window_s / 2) * rate_hz).astype(np.int64)
    return np.asarray(middle[middle > 0])


def _rise(signal: Floats, lag: int, smoothing: int) -> Floats:
    return _smoothed(moving_difference(signal, lag), smoothing // 2)


@compiled
def _smoothed(values: Floats, reach: int) -> Floats:
    """The mean of each value and `reach` more on each side, with the ends held level."""
    means, last, total = np.empty(len(values)), len(values) - 1, 0.0
    for i in range(-reach - 1, reach):
        total += values[min(max(i, 0), last)]
    for i in range(len(values)):
        total += values[min(i + reach, last)] - values[max(i - reach - 1, 0)]
        means[i] = total / (2 * reach + 1)
    return means


def _haste(at: Indices) -> Floats:
    """At each beat but the first, from 0 to 1: how much a fast heart needs a shorter window.

    Its early beats rise so soon after a peak that the usual window spans the fall as well.
    """
    period_s = running_median(np.diff(at) / _GRID_HZ, _HABIT_BEATS)
    return np.interp(period_s, _FAST_PERIOD_S, (1.0, 0.0))


def _candidates(rise: Floats, refractory_s: float) -> _Rises:
    level, faint = _levels(np.maximum.reduceat(rise, np.arange(0, len(rise), _CELL_STEPS)))
    at = np.flatnonzero((rise[1:-1] > rise[:-2]) & (rise[1:-1] >= rise[2:])) + 1
    level = level[at // _CELL_STEPS]
    high = (rise[at] > _LEAST_HEIGHT * level) & (level > 0)
    at, level = at[high], level[high]
    time_s, height = at / _GRID_HZ, rise[at] / level
    sure = _dominant(time_s, height, height > _SURE_HEIGHT, refractory_s)
    return _Rises(at, time_s, height, level, faint[at // _CELL_STEPS], sure)


def _levels(cell_rise: Floats) -> tuple[Floats, Mask]:
    """The height of an ordinary upstroke at each cell, and where that is faint for this signal.

    Closing fills the dips between beats and, like the median, leaves a step of gain where it is.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    size = _LONGEST_BEAT_CELLS
    closed = minimum_filter1d(maximum_filter1d(cell_rise, size), size)
    level = running_median(closed, _LEVEL_REACH_CELLS)
    stride_s = size * _CELL_STEPS / _GRID_HZ
    lasting = running_median(level[::size], round(_LASTING_REACH_S / stride_s))
    strongest = maximum_filter1d(lasting, round(2 * _FAINT_REACH_S / stride_s))
    return level, level < _FAINT_LEVEL * np.repeat(strongest, size)[: len(level)]


def _beats(signal: Floats, rise: Floats, rises: _Rises, refractory_s: float) -> Mask:
    """Start from the sure beats; learn from them what to expect, and choose again."""
    beat, slowness = rises.sure, None
    for _ in range(_ROUNDS):
        at = rises.at[beat]
        if len(at) < 4:
            break
        if slowness is None:
            slowness = np.interp(rises.at, at[1:], _slowness(signal, at))
        noise = _noise(rise, rises, beat)
        beat = _reconsider(rises, beat, noise, slowness, refractory_s)
    return beat


@compiled
def _dominant(time_s: Floats, height: Floats, allowed: Mask, refractory_s: float) -> Mask:
    """Allowed rises, less those close to a higher one and those that echo one.

    An echo comes soon after a rise twice as high; or after a clearly higher one, if a long wait
    follows it, which it would not in a fast rhythm.
    """
    kept, next_s = allowed.copy(), np.inf
    for late in range(len(time_s) - 1, -1, -1):
        if not allowed[late]:
            continue
        for early in range(late - 1, -1, -1):
            delay_s = time_s[late] - time_s[early]
            if delay_s >= max(_ECHO_S, refractory_s):
                break
            if allowed[early] and delay_s < refractory_s:
                kept[late if height[late] <= height[early] else early] = False
            elif allowed[early]:
                waits = next_s - time_s[late] > _ECHO_WAIT * delay_s
                kept[late] &= height[late] >= _ECHO_HEIGHT[int(waits)] * height[early]
        next_s = time_s[late]
    return kept


def _slowness(signal: Floats, at: Indices) -> Floats:
    """At each beat but the first, how much later than usual its dicrotic wave may come.

    Systole is long only where the upstroke and the heart are both slow. That tells a late dicrotic
    wave from the weak beat of bigeminy, which follows a brisk upstroke.
    """
    rows = signal[np.clip(np.add.outer(_steps(_UPSTROKE_S), at[1:]), 0, len(signal) - 1)]
    steepest = np.diff(rows, axis=0).max(axis=0) / _UPSTROKE_STEP_S
    rise_s = (rows[-4:].max(axis=0) - rows.min(axis=0)) / np.where(steepest > 0, steepest, np.inf)
    slow_rise = running_median(rise_s, _HABIT_BEATS) / _BRISK_RISE_S
    slow_heart = running_median(np.diff(at) / _GRID_HZ, _HABIT_BEATS) / _BRISK_PERIOD_S
    return np.asarray(np.clip(np.minimum(slow_rise, slow_heart), 1, 2))


def _noise(rise: Floats, rises: _Rises, beat: Mask) -> Floats:
    """At each rise, how much the signal differs between beats at the same delay.

    Beats are compared one, two and three apart, since a pattern that repeats is not noise.
    """
    at, level = rises.at[beat], rises.level[beat]
    powers = _change_powers(rise, at, min(_LONGEST_PATTERN, (len(at) - 1) // 2))
    least = np.full(len(at), np.inf)
    for apart, power in enumerate(powers, 1):
        noise = running_median(np.sqrt(power[apart:] / 2) / level[apart:-1], _NEAR_BEATS)
        least = np.minimum(least, noise.take(np.arange(len(at)) - apart, mode="clip"))
    return np.asarray(np.interp(rises.at, at, least))


@compiled
def _change_powers(rise: Floats, at: Indices, most_apart: int) -> Floats:
    """Row n: the mean square by which each beat differs from the one n + 1 before it."""
    powers = np.zeros((most_apart, len(at) - 1))
    for late in range(1, len(at) - 1):
        for early in range(max(late - most_apart, 0), late):
            shorter = min(at[early + 1] - at[early], at[late + 1] - at[late])
            for phase in _NOISE_PHASES:
                delay = int(phase * shorter)
                change = rise[at[late] + delay] - rise[at[early] + delay]
                powers[late - early - 1, late] += change * change / len(_NOISE_PHASES)
    return powers


def _reconsider(
    rises: _Rises, beat: Mask, noise: Floats, slowness: Floats, refractory_s: float
) -> Mask:
    """Set the bars and the rhythm by the present beats, and take the best sequence."""
    time_s, height = rises.time_s, rises.height
    owner = np.maximum(np.cumsum(beat) - 1, 0)
    delay_s = (time_s - time_s[beat][owner]) / slowness
    following = np.where((delay_s > 0) & (delay_s < best_sequence.DICROTIC_S[1]), height, 0)
    waves = np.maximum.reduceat(following, np.flatnonzero(beat))
    # Every beat has a dicrotic wave, so the lower of each pair leaves out missed early beats.
    dicrotic = running_median(np.minimum(waves, np.roll(waves, 1)), _HABIT_BEATS)
    bar = np.minimum(_BAR + _BAR_PER_NOISE * noise, _HIGHEST_BAR)
    early_bar = np.clip(dicrotic[owner] + _OVER_DICROTIC + noise, bar, _HIGHEST_EARLY_BAR)

    # Weak beats that clear their bar count toward the rhythm, or bigeminy would look regular.
    own_bar = np.where(delay_s < sum(best_sequence.DICROTIC_S) / 2, early_bar, bar)
    clear = height > own_bar + noise + _CLEAR_OF_BAR
    likely_s = time_s[_dominant(time_s, height, beat | clear, refractory_s)]
    if len(likely_s) < 3:
        return beat
    period_s, spread = (np.interp(time_s, likely_s[1:-1], each) for each in _rhythm(likely_s))

    doubt = _DOUBT + _DOUBT_PER_NOISE * noise
    # A beat is weak because it is early, so a rise in a pause has more to prove.
    due_bar = np.minimum(_BAR + _DUE_BAR_PER_NOISE * noise, _HIGHEST_BAR)
    gains = best_sequence.gain_over(height, np.stack([early_bar, bar, due_bar]), doubt)
    return best_sequence.best(time_s, gains, period_s, spread, slowness, refractory_s)


def _rhythm(time_s: Floats) -> tuple[Floats, Floats]:
    """At each inner beat, the usual period and the spread of its logarithm."""
    length_s = np.diff(time_s)
    period_s = running_median((length_s[:-1] + length_s[1:]) / 2, _NEAR_BEATS)
    change = running_median(abs(np.diff(np.log(length_s))), _HABIT_BEATS)
    return period_s, np.maximum(_SPREAD_PER_CHANGE * change, _LEAST_SPREAD)


def _unproven(signal: Floats, at: Indices, faint: Mask) -> Mask:
    """Faint beats that do not repeat one shape: the level fell because the pulse had stopped."""
    unproven = faint.copy()
    for first, last in zip(*runs(faint), strict=True):
        if last - first >= _FAINT_BEATS:
            shapes = signal.take(at[first:last, None] + _steps(_LIKENESS_S), mode="clip")
            shapes -= shapes.mean(axis=1, keepdims=True)
            size = np.linalg.norm(shapes, axis=1, keepdims=True)
            shapes /= np.where(size > 0, size, np.inf)
            likeness = running_median((shapes[:-1] * shapes[1:]).sum(axis=1), _NEAR_BEATS)
            unproven[first:last] = np.append(likeness, likeness[-1]) < _FAINT_LIKENESS
    return unproven


def _steps(times_s: Floats) -> Indices:
    return np.rint(times_s * _GRID_HZ).astype(np.int64)
