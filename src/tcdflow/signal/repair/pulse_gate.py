"""Whether the detected beats are a pulse at all. IIQR cannot tell, since it only compares beats.

Nor can correlation between beats, since noise in the heart-rate band repeats as well as a poor
recording does. But noise of any bandwidth looks the same played backwards, while a pulse rises
faster than it falls. So each beat is scored by the skewness of its slope, weighted by its
correlation with its neighbours. A pulse is a stretch whose scores add up to more than in noise.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, per_beat, read_only, share_at
from tcdflow.signal.numerics.running import previous, running_median

_PARTS = 12
"""A beat is reduced to this many means: enough for its first harmonics, too few for hiss."""
_PENALTY = (0.2, 0.55)
"""Taken from each beat's score, so that the sum falls steadily in noise."""
_NEARBY_BEATS = 21
_CLEAR_SCORE = (0.6, 1.3)
"""The penalty goes from least to most as the mean score of that many beats spans this range."""
_LEAST_CORRELATION = 0.5
"""A correlation under this counts against a beat, whatever its skewness."""
_SILENT_SHARE = 0.5
"""An envelope that rests on its lowest value for more of a beat than this has lost the signal."""
_NEEDED_SCORE = 2.0
_NEEDED_PER_LOG_BEAT = 0.5
"""The sum that a stretch needs. It grows with the recording, as the best run of noise does."""
_BREAK_S = 5.0
"""After this long without a beat, the sum starts again. A longer beat is a stretch without a pulse,
which would count as a very slow heartbeat."""

# A wave that rises no faster than it falls is a pulse too if it repeats, in one of two ways.
_STEADY_BEATS = (24, 120)
_STEADY_SHARE = 0.8
_STEADY_TOLERANCE = 0.15
_STEADY_CORRELATION = 0.85
"""First: in a block of 24 to 120 beats, 80% are within 15% of the median size and correlate this
well. In narrow-band noise only about a fifth of the beats keep their size so."""
_EXACT_CORRELATION = 0.98
_EXACT_BEATS = 3
"""Second: three beats in a row correlate this well. Only noise that is nearly a sine does that."""
_EXACT_EVEN_HARMONICS = 0.2
"""So this share of their size must be in even harmonics, as it is in the roundest real pulses."""

# Calibration signals.
_GENERATOR_EVEN_HARMONICS = 0.08
_GENERATOR_SPREAD = 0.015
"""A wave with fewer even harmonics, and a size that varies by less, comes from a generator."""
_LEVEL_BAND = 0.08
_SQUARE_SHARES = (0.15, 0.8)
"""A square wave is within that band of each extreme for the first share of its time, and of one or
the other for the second. No pulse is."""


@np.errstate(all="ignore")  # Level beats divide zero by zero, and are no pulse.
def has_pulse(
    signal: Floats, recorded: Floats, onset: Indices, end: Indices, rate_hz: float
) -> Mask:
    """Which complete beats lie in a stretch that is a pulse. `recorded` has nothing bridged."""
    if not len(onset):
        return np.zeros(0, np.bool_)
    signal, length = read_only(signal), (end - onset).astype(np.float64)
    halves = _part_means(signal, onset, end, length, 2 * _PARTS)
    skewness = _slope_skewness(halves, onset, end)
    shape, size = _standardised(
        _part_means(signal, onset, end, running_median(length, NEIGHBOURS), _PARTS)
    )
    usual = _neighbours(shape)
    correlation = _mean_product(shape, usual)
    score = skewness * np.maximum(correlation, 0) - np.maximum(_LEAST_CORRELATION - correlation, 0)
    score -= _penalty(score)
    floor = per_beat(np.minimum, recorded, onset, end)
    score[share_at(recorded, onset, end, floor) > _SILENT_SHARE] = -1.0
    even = _even_harmonics(usual)
    steady = _is_steady(size, correlation, even)
    # A lone beat repeats nothing: it is noise that is typical by chance.
    repeats = steady & (np.append(False, steady[:-1]) | np.append(steady[1:], False))
    exact = (correlation > _EXACT_CORRELATION) & (even > _EXACT_EVEN_HARMONICS)
    repeats |= maximum_filter1d(minimum_filter1d(exact, _EXACT_BEATS), _EXACT_BEATS)
    score[repeats] = np.maximum(score[repeats], 1.0)
    score[_is_square_wave(halves)] = -1.0
    resumed = np.append(True, onset[1:] - end[:-1] > _BREAK_S * rate_hz)
    in_pulse = _best_stretches(
        score, resumed, _NEEDED_SCORE + _NEEDED_PER_LOG_BEAT * np.log(len(onset))
    )
    return np.asarray(in_pulse & (length <= _BREAK_S * rate_hz))


def _standardised(columns: Floats) -> tuple[Floats, Floats]:
    """Each column with mean 0 and variance 1 (all 0 if it is flat), and its standard deviation."""
    centred = columns - columns.sum(axis=0) / len(columns)
    size = np.sqrt(_mean_product(centred, centred))
    centred /= np.where(size > 0, size, np.inf)
    return centred, size


def _mean_product(one: Floats, other: Floats) -> Floats:
    """For each column."""
    return np.asarray(np.einsum("ib,ib->b", one, other) / len(one))


def _slope_skewness(halves: Floats, onset: Indices, end: Indices) -> Floats:
    """From means of half parts and over a whole cycle, so that an onset need not be exact."""
    adjoining = np.append(False, onset[1:] == end[:-1])
    lead_in = np.where(adjoining, previous(halves[-3:]), halves[0])
    halves = np.concatenate((lead_in, halves))
    parts = halves[1:] + halves[:-1]
    slope, _ = _standardised(parts[2:] - parts[:-2])
    return _mean_product(slope * slope, slope)


def _neighbours(shape: Floats) -> Floats:
    """For each beat, the standardised average of its neighbours."""
    others = np.zeros_like(shape)
    for distance in range(1, NEIGHBOURS + 1):
        others[:, distance:] += shape[:, :-distance]
        others[:, :-distance] += shape[:, distance:]
    return _standardised(others)[0]


def _even_harmonics(shape: Floats) -> Floats:
    """The size of what each column's first half has in common with its second."""
    common = (shape[: _PARTS // 2] + shape[_PARTS // 2 :]) / 2
    return np.asarray(np.sqrt(_mean_product(common, common)))


def _is_square_wave(means: Floats) -> Mask:
    low, high = means.min(axis=0), means.max(axis=0)
    band = _LEVEL_BAND * (high - low)
    down, up = (each.sum(axis=0) / len(means) for each in (means < low + band, means > high - band))
    return np.asarray((np.minimum(down, up) > _SQUARE_SHARES[0]) & (down + up > _SQUARE_SHARES[1]))


def _penalty(score: Floats) -> Floats:
    """Larger beside a clear pulse, whose high sum would otherwise carry the noise next to it."""
    usual = uniform_filter1d(score, _NEARBY_BEATS, mode="constant")
    best = maximum_filter1d(usual, 3 * _NEARBY_BEATS, mode="constant")
    return np.asarray(np.interp(best, _CLEAR_SCORE, _PENALTY))


def _is_steady(size: Floats, correlation: Floats, even: Floats) -> Mask:
    count, (fewest, usual) = len(size), _STEADY_BEATS
    if count < fewest:
        return np.zeros(count, np.bool_)
    blocks = Groups(np.arange(count) * max(1, count // usual) // count)
    change = np.abs(size / blocks.median(size)[blocks.label] - 1)
    typical = (change < _STEADY_TOLERANCE) & (correlation > _STEADY_CORRELATION)
    steady = (blocks.mean(typical) >= _STEADY_SHARE) & (blocks.sizes >= fewest)
    steady &= (blocks.mean(even) > _GENERATOR_EVEN_HARMONICS) | (
        blocks.median(change) > _GENERATOR_SPREAD
    )
    return np.asarray(typical & steady[blocks.label])


@compiled
def _part_means(signal: Floats, onset: Indices, end: Indices, length: Floats, parts: int) -> Floats:
    """A column for each beat: the means of equal parts of `length`, padded with its last value."""
    means = np.empty((parts, len(onset)))
    for i in range(len(onset)):
        beat = signal[onset[i] : end[i]]
        for part in range(parts):
            first = min(int(part * length[i] / parts + 0.5), len(beat) - 1)
            after = min(max(int((part + 1) * length[i] / parts + 0.5), first + 1), len(beat))
            total = 0.0
            for k in range(first, after):
                total += beat[k]
            means[part, i] = total / (after - first)
    return means


@compiled
def _best_stretches(score: Floats, resumed: Mask, needed: float) -> Mask:
    """The stretches with the highest total score, where each costs `needed` (Viterbi)."""
    lead = np.empty(len(score))  # The best sum ending inside a stretch, less that outside.
    for i in range(len(score)):
        lead[i] = score[i] + (-needed if resumed[i] else min(max(lead[i - 1], -needed), 0.0))
    inside = np.zeros(len(score), np.bool_)
    for i in range(len(score) - 1, -1, -1):
        continued = i + 1 < len(score) and inside[i + 1] and not resumed[i + 1]
        inside[i] = lead[i] > (-needed if continued else 0.0)
    return inside
