"""Choose the upstrokes that are beats, in place of the threshold line of Canac 3.3.

That line knows only the beats already found, so it cannot follow a signal down or recover from an
artefact, and one height cannot both keep a weak early beat and pass over noise. Here every rise is
a candidate. Its height counts against the pulse on both sides of it, the noise and the dicrotic
wave; its timing counts as far as the rhythm is regular; and the best whole sequence is taken.

The constants were chosen together on real, corrupted and simulated signals: see docs/detection.md.
"""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.compiled import compiled
from tcdflow.signal.stretches import running_median, runs

_SMOOTH_S = 0.1
_CELL_S = 0.2
_LONGEST_BEAT_S = 2.2
_LEVEL_REACH_S = 5.0
"""The level is a median over this long each way, so a shorter pause or artefact leaves it alone."""
_NEAR_BEATS = 8
_HABIT_BEATS = 15
_ROUNDS = 2

# Heights are shares of the level.
_LEAST_HEIGHT = 0.06
_SURE_HEIGHT = 0.5
_BAR = 0.1
_BAR_PER_NOISE = 1.5
_HIGHEST_BAR = 0.5
_OVER_DICROTIC = 0.15
_HIGHEST_EARLY_BAR = 0.65
_DICROTIC_S = (0.37, 0.53)
"""A dicrotic wave may rise until the first of these after an upstroke, and not after the second."""
_BRISK_RISE_S = 0.08
_BRISK_PERIOD_S = 0.85
_UPSTROKE_S = np.arange(-9, 3) * 0.03
_ECHO_S = 0.41
_ECHO_HEIGHT = 0.5
_CLEAR = 0.03
_DOUBT = 0.005
_DOUBT_PER_NOISE = 0.13

# Gains and costs are on one scale, like log odds. A full upstroke outweighs any one interval.
_WEAK_GAIN = 0.5
_FULL_GAIN = 6.0
_GAIN_POWER = 1.5
_ODD_COST = 2.3
_MISSED_COST = 3.7
_SHORT_COST = 9.0
_LEAST_SPREAD = 0.09
_SPREAD_PER_CHANGE = 1.8

_FAINT_LEVEL = 0.35
_FAINT_REACH_S = 900.0
_LASTING_REACH_S = 15.0
_FAINT_BEATS = 4
_FAINT_LIKENESS = 0.5
"""Successive false beats in noise correlate by about 0.2, and real noisy ones by 0.7."""
_LIKENESS_S = np.arange(-0.3, 0.5, 0.02)


def choose(filtered: Floats, difference: Floats, rate_hz: float, refractory_s: float) -> Indices:
    """Where the moving difference peaks in each beat."""
    from scipy.ndimage import uniform_filter1d

    rise = uniform_filter1d(difference, 2 * round(_SMOOTH_S * rate_hz / 2) + 1, mode="nearest")
    at = np.flatnonzero((rise[1:-1] > rise[:-2]) & (rise[1:-1] >= rise[2:])) + 1
    cell = round(_CELL_S * rate_hz)
    level, strong_level = _levels(np.maximum.reduceat(rise, np.arange(0, len(rise), cell)))
    at = at[(rise[at] > _LEAST_HEIGHT * level[at // cell]) & (level[at // cell] > 0)]
    level, strong_level = level[at // cell], strong_level[at // cell]
    time_s, height = at / rate_hz, rise[at] / level

    beat = _dominant(time_s, height, height > _SURE_HEIGHT, refractory_s)
    if beat.sum() >= 4:
        slowness = np.interp(at, at[beat][1:], _slowness(filtered, at[beat], rate_hz))
    for _ in range(_ROUNDS):
        if beat.sum() < 4:
            break
        noise = np.interp(at, at[beat][1:-1], _noise(rise, at[beat], level[beat]))
        beat = _reconsider(time_s, height, beat, noise, slowness, refractory_s)
    faint = (level < _FAINT_LEVEL * strong_level)[beat]
    return at[beat][~_unproven(filtered, at[beat], faint, rate_hz)]


def _levels(cell_rise: Floats) -> tuple[Floats, Floats]:
    """The height of an ordinary upstroke at each cell, and the highest lasting level around.

    Closing fills the dips between beats and, like the median, leaves a step of gain where it is.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    size = round(_LONGEST_BEAT_S / _CELL_S)
    closed = minimum_filter1d(maximum_filter1d(cell_rise, size), size)
    level = running_median(closed, round(_LEVEL_REACH_S / _CELL_S))
    lasting = running_median(level[::size], round(_LASTING_REACH_S / _LONGEST_BEAT_S))
    strong = maximum_filter1d(lasting, round(2 * _FAINT_REACH_S / _LONGEST_BEAT_S))
    return level, np.repeat(strong, size)


@compiled
def _dominant(time_s: Floats, height: Floats, allowed: Mask, refractory_s: float) -> Mask:
    """Allowed rises, less those close to a higher one or soon after one twice as high."""
    kept = allowed.copy()
    for late in range(len(time_s)):
        early = late - 1
        while early >= 0 and time_s[late] - time_s[early] < max(_ECHO_S, refractory_s):
            if allowed[early] and allowed[late]:
                if time_s[late] - time_s[early] < refractory_s:
                    kept[late if height[late] <= height[early] else early] = False
                elif height[late] < _ECHO_HEIGHT * height[early]:
                    kept[late] = False
            early -= 1
    return kept


def _slowness(filtered: Floats, at: Indices, rate_hz: float) -> Floats:
    """At each beat but the first, how much later than usual its dicrotic wave may come.

    Systole is long only where the upstroke and the heart are both slow. That tells a late dicrotic
    wave from the weak beat of bigeminy, which follows a brisk one.
    """
    offsets = np.rint(_UPSTROKE_S * rate_hz).astype(np.int64)
    rows = filtered.take(offsets[:, None] + at[1:], mode="clip")
    steepest = (np.diff(rows, axis=0) / np.diff(offsets)[:, None]).max(axis=0) * rate_hz
    rise_s = (rows[-4:].max(axis=0) - rows.min(axis=0)) / np.where(steepest > 0, steepest, np.inf)
    slow_rise = running_median(rise_s, _HABIT_BEATS) / _BRISK_RISE_S
    slow_heart = running_median(np.diff(at) / rate_hz, _HABIT_BEATS) / _BRISK_PERIOD_S
    return np.clip(np.minimum(slow_rise, slow_heart), 1, 2)


def _noise(rise: Floats, at: Indices, level: Floats) -> Floats:
    """At each inner beat, how much the rise differs between beats at the same delay."""
    length = np.diff(at)
    delay = np.outer(np.linspace(0.25, 0.7, 6), np.minimum(length[:-1], length[1:])).astype(
        np.int64
    )
    change = rise[at[1:-1] + delay] - rise[at[:-2] + delay]
    return running_median(np.sqrt((change**2).mean(axis=0) / 2) / level[1:-1], _NEAR_BEATS)


def _reconsider(
    time_s: Floats, height: Floats, beat: Mask, noise: Floats, slowness: Floats, refractory_s: float
) -> Mask:
    """Learn the dicrotic wave and the rhythm from the present beats, and choose again."""
    owner = np.maximum(np.cumsum(beat) - 1, 0)
    delay_s = (time_s - time_s[beat][owner]) / slowness
    following = np.where((delay_s > 0) & (delay_s < _DICROTIC_S[1]), height, 0)
    dicrotic = running_median(np.maximum.reduceat(following, np.flatnonzero(beat)), _HABIT_BEATS)
    bar = np.minimum(_BAR + _BAR_PER_NOISE * noise, _HIGHEST_BAR)
    early_bar = np.clip(dicrotic[owner] + _OVER_DICROTIC + noise, bar, _HIGHEST_EARLY_BAR)

    # Weak beats that clear the bar count toward the rhythm, or bigeminy would look regular.
    clear = height > np.where(delay_s < np.mean(_DICROTIC_S), early_bar, bar) + noise + _CLEAR
    likely_s = time_s[_dominant(time_s, height, beat | clear, refractory_s)]
    if len(likely_s) < 3:
        return beat
    period_s, spread = (np.interp(time_s, likely_s[1:-1], each) for each in _rhythm(likely_s))

    # A weak rise may be a bump that the usual noise does not predict, so it is never certain.
    height = np.minimum(height, 1)
    most = _WEAK_GAIN + _FULL_GAIN * height**_GAIN_POWER
    doubt = _DOUBT + _DOUBT_PER_NOISE * noise
    gain, early_gain = (np.minimum((height - each) / doubt, most) for each in (bar, early_bar))
    return _best_sequence(time_s, gain, early_gain, period_s, spread, slowness, refractory_s)


def _rhythm(time_s: Floats) -> tuple[Floats, Floats]:
    """At each inner beat, the usual period and the spread of its logarithm."""
    length_s = np.diff(time_s)
    period_s = running_median((length_s[:-1] + length_s[1:]) / 2, _NEAR_BEATS)
    change = running_median(abs(np.diff(np.log(length_s))), _HABIT_BEATS)
    return period_s, np.maximum(_SPREAD_PER_CHANGE * change, _LEAST_SPREAD)


@compiled
def _interval_cost(periods: float, spread: float) -> float:
    """Bounded, since any heart may skip or hurry a beat; more for a missed or a halved one."""
    odd = min((np.log(periods) / spread) ** 2 / 2, _ODD_COST)
    missed = _MISSED_COST * min(max(2 * (periods - 1.4), 0.0), 1.0)
    return float(odd + missed + _SHORT_COST * max(1 - 2 * periods, 0.0))


@compiled
def _best_sequence(
    time_s: Floats,
    gain: Floats,
    early_gain: Floats,
    period_s: Floats,
    spread: Floats,
    slowness: Floats,
    refractory_s: float,
) -> Mask:
    """The rises whose gains, less the costs of their intervals, have the largest sum."""
    total, previous = np.empty(len(time_s)), np.empty(len(time_s), np.int64)
    near, far_total, far, last = 0, 0.0, -1, 0
    for this in range(len(time_s)):
        # Beyond two periods every interval costs the same, so only the best start matters.
        while time_s[this] - time_s[near] > max(2 * period_s[this], _DICROTIC_S[1], refractory_s):
            if total[near] > far_total:
                far_total, far = total[near], near
            near += 1
        unseen = time_s[this] < _DICROTIC_S[1]  # it may follow a beat from before the signal began
        total[this], previous[this] = far_total + (early_gain if unseen else gain)[this], far
        if time_s[this] > 1.2 * period_s[this]:
            total[this] -= _ODD_COST + _MISSED_COST
        for before in range(near, this):
            length_s = time_s[this] - time_s[before]
            if length_s < refractory_s:
                break
            late = (length_s / slowness[this] - _DICROTIC_S[0]) / (_DICROTIC_S[1] - _DICROTIC_S[0])
            score = total[before] + early_gain[this]
            score += min(max(late, 0.0), 1.0) * (gain[this] - early_gain[this])
            if score > total[this]:
                score -= _interval_cost(length_s / period_s[this], spread[this])
                if score > total[this]:
                    total[this], previous[this] = score, before
        if total[this] > total[last]:
            last = this
    beat = np.zeros(len(time_s), np.bool_)
    while last >= 0:
        beat[last], last = True, previous[last]
    return beat


def _unproven(filtered: Floats, at: Indices, faint: Mask, rate_hz: float) -> Mask:
    """Faint beats that do not repeat one shape: the level fell because the pulse had stopped."""
    unproven = faint.copy()
    offsets = np.rint(_LIKENESS_S * rate_hz).astype(np.int64)
    for first, last in zip(*runs(faint), strict=True):
        if last - first >= _FAINT_BEATS:
            shapes = filtered.take(at[first:last, None] + offsets, mode="clip")
            shapes -= shapes.mean(axis=1, keepdims=True)
            shapes /= np.maximum(
                np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny
            )
            likeness = running_median((shapes[:-1] * shapes[1:]).sum(axis=1), _NEAR_BEATS)
            unproven[first:last] = np.append(likeness, likeness[-1]) < _FAINT_LIKENESS
    return unproven
