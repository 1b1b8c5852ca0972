"""Choose the upstrokes that are beats, in place of the threshold line of Canac 3.3.

Canac's threshold depends on the beats already found, so it cannot follow a fading signal or recover
from an artifact, and no single height both keeps a weak early beat and ignores noise. Instead:

1. Every peak of the smoothed moving difference is a candidate. Its height is a share of the
   *level*, the usual upstroke on both sides of it. Those that `second_waves` knows are left out.
2. Tall candidates are taken for beats, provisionally.
3. Those beats give the noise, the dicrotic wave and the rhythm, and so a *bar* for each candidate:
   the height at which it is as likely to be a beat as not.
4. `best_sequence` takes those that best clear their bars and fit the rhythm. Steps 3 and 4 repeat.
5. Faint beats that do not resemble each other are dropped as noise.

The constants were chosen together on real, corrupted and simulated signals.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from tcdflow.schemas.parameters.detection import OnsetParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.running import around, previous, running_median
from tcdflow.signal.numerics.spans import runs
from tcdflow.signal.onsets import best_sequence
from tcdflow.signal.onsets.canac import moving_difference
from tcdflow.signal.onsets.second_waves import LATEST_S, second_waves

_GRID_HZ = 100
"""The filtered signal is read at this rate, so that no choice depends on the recording's."""
_NEAR_BEATS = 14
"""What is usual, for noise, shape and rhythm, is taken from this many beats each way."""

# Step 1: candidates.
_SMOOTH_STEPS = 11
"""Length of the moving average of the moving difference, on the grid."""
_FAST_PERIOD_S = (0.45, 0.65)
"""At heart periods under the first a shorter lag is used, and above the second the usual one."""
_FAST_LAG_SHARE = 0.75
"""That shorter lag, as a share of `onsets.window_s`."""
_FAST_SMOOTH_STEPS = 5
"""The moving average that goes with it."""
_CELL_STEPS = 20
"""The level is found from the highest rise in each cell of this length (0.2 s)."""
_LONGEST_BEAT_CELLS = 11
"""Dips between upstrokes up to this long (2.2 s) are filled, or diastole would lower the level."""
_LONGEST_PAUSE_CELLS = 21
_QUIET_CELLS = 7
_QUIET_SHARE = 0.25
"""So are dips up to 4.2 s in which nothing rises by a quarter as much for 1.4 s. That is a slow
heart's diastole: between recurring artifacts there would be beats."""
_LEVEL_REACH_CELLS = 25
"""The level is a median over 5 s each way, so a shorter pause or artifact leaves it alone."""
_LEAST_HEIGHT = 0.06
"""A lower rise is not even a candidate."""
_TALL_HEIGHT = 0.3
"""A higher one is tested for being a second wave. The bars of step 3 keep out lower ones."""

# Step 2: provisional beats.
_SURE_HEIGHT = 0.5
"""A candidate above this is a provisional beat, unless it is a dicrotic wave."""
_DICROTIC_HEIGHT = 0.6
"""It is one if it comes soon after another, and is under this share of that one's height."""

# Step 3: noise, bars and rhythm.
_NOISE_PHASES = np.linspace(0.25, 0.7, 6)
"""Noise is how much beats differ at these shares of their length, clear of the upstrokes."""
_LONGEST_PATTERN = 3
"""Beats are compared up to this many apart, so that trigeminy does not count as noise."""
_CLOSEST_TO_USUAL = 2.0
"""Restores the size of noise, which is measured from the closest of those beats, less any tilt."""
_CLEAR_STEPS = 10
"""A beat's fall is read until this long before the next beat, clear of that one's upstroke."""
_BAR = 0.12
"""The bar in a signal without noise."""
_BAR_PER_NOISE = 1.8
"""The bar rises by this multiple of the noise."""
_DUE_BAR_PER_NOISE = 3.5
"""It rises by this multiple for a candidate that is not premature, and so should be strong."""
_HIGHEST_BAR = 0.5
"""The most that noise can raise it to."""
_OVER_DICROTIC = 0.15
"""Where a dicrotic wave is expected, the bar is this far above the usual one's height."""
_HIGHEST_EARLY_BAR = 0.65
"""The most that it can be there, or a tall P2 would bar the beats of a fast heart."""
_BRISK_RISE_S = 0.08
"""An upstroke slower than this delays the expected dicrotic wave in proportion..."""
_BRISK_PERIOD_S = 0.85
"""...but no more than the heart period exceeds this."""
_UPSTROKE_STEP_S = 0.03
"""The step over which the upstroke's slope is taken."""
_UPSTROKE_S = np.arange(-9, 3, dtype=np.float64) * _UPSTROKE_STEP_S
"""Where the upstroke is read, from the candidate's time."""
_LEAST_SPREAD = 0.09
"""Even a steady rhythm is expected to vary by this share of its period."""
_SPREAD_PER_CHANGE = 1.8
"""An irregular one, by this multiple of its median change from beat to beat."""

# Step 4: the choice.
_HEIGHT_ERROR = 0.005
"""The uncertainty of a height in a signal without noise. Clearing the bar by this scores 1."""
_HEIGHT_ERROR_PER_NOISE = 0.13
"""It grows by this multiple of the noise."""
_ROUNDS = 2
"""How many times steps 3 and 4 run."""

# Step 5: faint beats.
_FAINT_LEVEL = 0.35
"""Beats are faint where the level is under this share of the highest lasting level nearby."""
_LASTING_REACH_S = 15.0
"""A lasting level is a median over this long each way."""
_FAINT_REACH_S = 900.0
"""How far each way is nearby."""
_FAINT_BEATS = 4
"""Fewer faint beats in a row than this cannot show that they are alike, and are dropped."""
_FAINT_CORRELATION = 0.5
"""Successive false beats in noise correlate by about 0.2, and real noisy ones by 0.7."""
_COMPARED_S = np.linspace(-0.3, 0.48, 40)
"""Where they are compared, from the candidate's time."""


class _Candidates(NamedTuple):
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
    rises = _candidates(signal, rise, params.refractory_s)
    if (fast_weight := _fast_rate_weight(rises.at[rises.sure])).any():
        # The same rise through a shorter window peaks earlier, by half the difference.
        delay = round(lag * (1 - _FAST_LAG_SHARE) / 2)
        quick = _rise(signal, lag - 2 * delay, _FAST_SMOOTH_STEPS)[: len(rise) - delay]
        share = np.interp(np.arange(delay, len(rise)), rises.at[rises.sure][1:], fast_weight)
        rise[delay:] += share * (quick - rise[delay:])
        rises = _candidates(signal, rise, params.refractory_s)
    beat = _beats(signal, rise, rises, params.refractory_s)
    time_s = rises.time_s[beat][~_is_noise(signal, rises.at[beat], rises.faint[beat])]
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


def _fast_rate_weight(at: Indices) -> Floats:
    """At each beat but the first, from 0 to 1: how much a fast heart needs a shorter lag.

    Its premature beats rise so soon after a peak that the usual lag includes the fall as well.
    """
    period_s = running_median(np.diff(at) / _GRID_HZ, _NEAR_BEATS)
    return np.interp(period_s, _FAST_PERIOD_S, (1.0, 0.0))


def _candidates(signal: Floats, rise: Floats, refractory_s: float) -> _Candidates:
    level, faint = _levels(np.maximum.reduceat(rise, np.arange(0, len(rise), _CELL_STEPS)))
    at = np.flatnonzero((rise[1:-1] > rise[:-2]) & (rise[1:-1] >= rise[2:])) + 1
    level = level[at // _CELL_STEPS]
    high = (rise[at] > _LEAST_HEIGHT * level) & (level > 0)
    at, level = at[high], level[high]
    time_s, height = at / _GRID_HZ, rise[at] / level
    tall = np.flatnonzero(_distinct(time_s, height, height > _TALL_HEIGHT, refractory_s, 0.0))
    own = np.ones(len(at), np.bool_)
    own[tall] = ~second_waves(signal, at[tall], level[tall], _GRID_HZ)
    at, level, time_s, height = at[own], level[own], time_s[own], height[own]
    sure = _distinct(time_s, height, height > _SURE_HEIGHT, refractory_s, _DICROTIC_HEIGHT)
    return _Candidates(at, time_s, height, level, faint[at // _CELL_STEPS], sure)


def _levels(cell_rise: Floats) -> tuple[Floats, Mask]:
    """The height of an ordinary upstroke at each cell, and where that is faint for this signal.

    A morphological closing fills the dips between beats, and does not blur a step of gain.
    """
    size = _LONGEST_BEAT_CELLS
    brief, usual, long = (
        minimum_filter1d(maximum_filter1d(cell_rise, cells), cells)
        for cells in (_QUIET_CELLS, size, _LONGEST_PAUSE_CELLS)
    )
    level = running_median(np.where(brief < _QUIET_SHARE * long, long, usual), _LEVEL_REACH_CELLS)
    stride_s = size * _CELL_STEPS / _GRID_HZ
    lasting = running_median(level[::size], round(_LASTING_REACH_S / stride_s))
    strongest = maximum_filter1d(lasting, round(2 * _FAINT_REACH_S / stride_s))
    return level, level < _FAINT_LEVEL * np.repeat(strongest, size)[: len(level)]


def _beats(signal: Floats, rise: Floats, rises: _Candidates, refractory_s: float) -> Mask:
    """Steps 3 and 4, starting from the provisional beats."""
    beat, delay_scale = rises.sure, None
    for _ in range(_ROUNDS):
        at = rises.at[beat]
        if len(at) < 4:
            break
        if delay_scale is None:
            delay_scale = np.interp(rises.at, at[1:], _dicrotic_delay_scale(signal, at))
        noise = _noise(rise, rises, beat)
        # Noise has peaks on a falling slope too, so only the fall beyond it is made up for.
        lift = np.maximum(_usual_fall(rise, rises.at, beat, at) / rises.level - noise, 0)
        lifted = rises._replace(height=rises.height + lift)
        before, beat = beat, _choose_again(lifted, beat, noise, delay_scale, refractory_s)
        if np.array_equal(beat, before):
            break
    return beat


@compiled
def _distinct(
    time_s: Floats, height: Floats, allowed: Mask, refractory_s: float, dicrotic_share: float
) -> Mask:
    """The allowed candidates, less those within the refractory time of a higher one.

    Also left out: those within a systole after another, and under `dicrotic_share` of its height.
    """
    kept = allowed.copy()
    for late in range(len(allowed)):
        if not allowed[late]:
            continue
        for early in range(late - 1, -1, -1):
            delay_s = time_s[late] - time_s[early]
            if delay_s >= max(LATEST_S, refractory_s):
                break
            if allowed[early] and delay_s < refractory_s:
                kept[late if height[late] <= height[early] else early] = False
            elif allowed[early]:
                kept[late] &= height[late] >= dicrotic_share * height[early]
    return kept


@compiled
def _usual_fall(rise: Floats, at: Indices, beat: Mask, beats: Indices) -> Floats:
    """At each early candidate, how fast the beat before it would be falling, going by nearby beats.

    An early beat rises out of that fall, which hides as much of its height. `beats` is `at[beat]`.
    """
    fall, last = np.zeros(len(at)), -1
    for i in range(len(at)):
        if last >= 0 and at[i] - beats[last] < best_sequence.DICROTIC_S[1] * _GRID_HZ:
            delay, falls, upstrokes = at[i] - beats[last], 0.0, 0.0
            for other in range(max(last - _NEAR_BEATS, 0), min(last + _NEAR_BEATS, len(beats) - 1)):
                if beats[other] + delay + _CLEAR_STEPS < beats[other + 1]:
                    falls -= rise[beats[other] + delay]
                    upstrokes += rise[beats[other]]
            if upstrokes > 0:
                fall[i] = rise[beats[last]] * falls / upstrokes
        last += beat[i]
    return fall


def _dicrotic_delay_scale(signal: Floats, at: Indices) -> Floats:
    """At each beat but the first, how much later than usual its dicrotic wave may come.

    Systole is long only where the upstroke and the heart are both slow. That tells a late dicrotic
    wave from the weak beat of bigeminy, which follows a brisk upstroke.
    """
    rows = signal[np.clip(np.add.outer(_steps(_UPSTROKE_S), at[1:]), 0, len(signal) - 1)]
    steepest = np.diff(rows, axis=0).max(axis=0) / _UPSTROKE_STEP_S
    rise_s = (rows[-4:].max(axis=0) - rows.min(axis=0)) / np.where(steepest > 0, steepest, np.inf)
    slow_rise = running_median(rise_s, _NEAR_BEATS) / _BRISK_RISE_S
    slow_heart = running_median(np.diff(at) / _GRID_HZ, _NEAR_BEATS) / _BRISK_PERIOD_S
    return np.asarray(np.clip(np.minimum(slow_rise, slow_heart), 1, 2))


def _noise(rise: Floats, rises: _Candidates, beat: Mask) -> Floats:
    """At each rise, how much the signal differs between beats at the same delay.

    Beats are compared one, two and three apart, since a pattern that repeats is not noise.
    """
    at, level = rises.at[beat], rises.level[beat]
    noise = _CLOSEST_TO_USUAL * _least_changes(rise, at) / np.sqrt(2) / level[1:-1]
    return np.asarray(np.interp(rises.at, at[1:-1], running_median(noise, _NEAR_BEATS)))


@compiled
def _least_changes(rise: Floats, at: Indices) -> Floats:
    """At each inner beat, the standard deviation of its difference from the closest earlier one.

    The mean difference is left out: it is a tilt, which the filter gives to an irregular rhythm.
    """
    least = np.empty(len(at) - 2)
    for late in range(1, len(at) - 1):
        variance = np.inf
        for early in range(max(late - _LONGEST_PATTERN, 0), late):
            shorter = min(at[early + 1] - at[early], at[late + 1] - at[late])
            mean = power = 0.0
            for phase in _NOISE_PHASES:
                delay = int(phase * shorter)
                change = rise[at[late] + delay] - rise[at[early] + delay]
                mean += change / len(_NOISE_PHASES)
                power += change * change / len(_NOISE_PHASES)
            variance = min(variance, max(power - mean * mean, 0.0))
        least[late - 1] = np.sqrt(variance)
    return least


def _choose_again(
    rises: _Candidates, beat: Mask, noise: Floats, delay_scale: Floats, refractory_s: float
) -> Mask:
    """Set the bars and the rhythm by the present beats, and take the best sequence."""
    time_s, height = rises.time_s, rises.height
    owner = np.maximum(beat.cumsum() - 1, 0)
    delay_s = (time_s - time_s[beat][owner]) / delay_scale
    following = np.where((delay_s > 0) & (delay_s < best_sequence.DICROTIC_S[1]), height, 0)
    waves = np.maximum.reduceat(following, np.flatnonzero(beat))
    # Every beat has a dicrotic wave, so the lower of each pair leaves out missed early beats.
    dicrotic = running_median(np.minimum(waves, previous(waves)), _NEAR_BEATS)
    bar = np.minimum(_BAR + _BAR_PER_NOISE * noise, _HIGHEST_BAR)
    early_bar = np.clip(dicrotic[owner] + _OVER_DICROTIC + noise, bar, _HIGHEST_EARLY_BAR)

    # Weak beats that clear their bar count toward the rhythm, or bigeminy would look regular.
    own_bar = np.where(delay_s < sum(best_sequence.DICROTIC_S) / 2, early_bar, bar)
    clear = height > own_bar + noise
    likely_s = time_s[_distinct(time_s, height, beat | clear, refractory_s, _DICROTIC_HEIGHT)]
    if len(likely_s) < 3:
        return beat
    period_s, spread = (np.interp(time_s, likely_s[1:-1], each) for each in _rhythm(likely_s))

    height_error = _HEIGHT_ERROR + _HEIGHT_ERROR_PER_NOISE * noise
    # Only a premature beat has reason to be weak, so the bar is higher once a beat is due.
    due_bar = np.minimum(_BAR + _DUE_BAR_PER_NOISE * noise, _HIGHEST_BAR)
    gains = best_sequence.gain_over(height, np.array([early_bar, bar, due_bar]), height_error)
    return best_sequence.best(time_s, gains, period_s, spread, delay_scale, refractory_s)


def _rhythm(time_s: Floats) -> tuple[Floats, Floats]:
    """At each inner beat, the usual period and the spread of its logarithm."""
    length_s = np.diff(time_s)
    period_s = running_median((length_s[:-1] + length_s[1:]) / 2, _NEAR_BEATS)
    change = running_median(abs(np.diff(np.log(length_s))), _NEAR_BEATS)
    return period_s, np.maximum(_SPREAD_PER_CHANGE * change, _LEAST_SPREAD)


def _is_noise(signal: Floats, at: Indices, faint: Mask) -> Mask:
    """Faint beats that do not repeat one shape: the level fell because the pulse had stopped."""
    is_noise = faint.copy()
    for first, last in zip(*runs(faint), strict=True):
        if last - first >= _FAINT_BEATS:
            shapes = signal.take(at[first:last, None] + _steps(_COMPARED_S), mode="clip")
            shapes -= shapes.mean(axis=1, keepdims=True)
            size = np.linalg.norm(shapes, axis=1, keepdims=True)
            shapes /= np.where(size > 0, size, np.inf)
            correlation = running_median((shapes[:-1] * shapes[1:]).sum(axis=1), _NEAR_BEATS)
            is_noise[first:last] = np.append(correlation, correlation[-1]) < _FAINT_CORRELATION
    return is_noise


def _steps(times_s: Floats) -> Indices:
    return np.rint(times_s * _GRID_HZ).astype(np.int64)
