"""Whether the detected beats are a pulse at all: the gate that the outlier rule lacks.

Likeness between beats cannot tell, since noise in the heart-rate band repeats as well as a poor
recording does. But noise of any bandwidth looks the same played backwards, while a pulse rises
faster than it falls. So each beat gives evidence by the skewness of its slope, weighted by its
likeness to its neighbours, and a pulse is a stretch that gathers more than noise does by chance.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, per_beat, read_only, share_at
from tcdflow.signal.numerics.running import running_median

_PARTS = 12
"""A beat is reduced to this many means: enough for its first harmonics, too few for hiss."""
_DOUBT = (0.2, 0.55)
"""Taken from each beat's evidence, so that noise loses ground steadily."""
_NEARBY_BEATS = 21
_CLEAR_EVIDENCE = (0.6, 1.3)
"""The doubt goes from least to most as the evidence of that many nearby beats spans this range."""
_UNLIKE = 0.5
"""Likeness under this counts against a beat, whatever its skewness."""
_SILENT_SHARE = 0.5
"""An envelope that rests on its lowest value for more of a beat is silence with stray blips."""
_PROOF = 2.0
_PROOF_PER_LOG_BEAT = 0.5
"""The evidence that a stretch needs. It grows with the beats in which chance could gather it."""
_BREAK_S = 5.0
"""After this long without a beat, a pulse has to prove itself again."""
_PAUSE_S = 3.0
"""A longer beat is a stretch without a pulse, which would count as a very slow heartbeat."""

_STEADY_BEATS = (24, 120)
_STEADY_SHARE = 0.8
_STEADY_TOLERANCE = 0.15
_STEADY_LIKENESS = 0.85
"""A symmetric wave counts too if, in a block of that many beats, this share are this near to the
median size and this alike. The size of narrow-band noise is so for a fifth of the time."""
_EXACT_LIKENESS = 0.98
_EXACT_BEATS = 3
"""A run of beats this alike needs no block. Only noise that is nearly a sine repeats so well."""
_EXACT_OVERTONES = 0.2
"""So this share of their size must be in even harmonics, as it is in the roundest real pulses."""
_MACHINE_OVERTONES = 0.08
_MACHINE_SPREAD = 0.015
"""A wave with fewer even harmonics, and a size that varies by less, comes from a generator."""
_LEVEL_BAND = 0.08
_SQUARE_SHARES = (0.15, 0.8)
"""A square wave is within that band of each extreme for the first share of its time, and of one or
the other for the second. No pulse is, so it counts against."""


@np.errstate(all="ignore")  # Level beats divide zero by zero, and are no pulse.
def has_pulse(
    signal: Floats, recorded: Floats, onset: Indices, end: Indices, rate_hz: float
) -> Mask:
    """Which complete beats lie in a stretch that is a pulse. `recorded` has nothing bridged."""
    if not len(onset):
        return np.zeros(0, np.bool_)
    signal, length = read_only(signal), (end - onset).astype(np.float64)
    halves = _outlines(signal, onset, end, length, 2 * _PARTS)
    skewness = _slope_skewness(halves, onset, end)
    shape, size = _standardised(
        _outlines(signal, onset, end, running_median(length, NEIGHBOURS), _PARTS)
    )
    usual = _neighbours(shape)
    likeness = (shape * usual).mean(axis=0)
    evidence = skewness * np.maximum(likeness, 0) - np.maximum(_UNLIKE - likeness, 0)
    evidence -= _doubt(evidence)
    floor = per_beat(np.minimum, recorded, onset, end)
    evidence[share_at(recorded, onset, end, floor) > _SILENT_SHARE] = -1.0
    overtones = _even_harmonics(usual)
    repeats = _steady(size, likeness, overtones)
    exact = (likeness > _EXACT_LIKENESS) & (overtones > _EXACT_OVERTONES)
    repeats |= maximum_filter1d(minimum_filter1d(exact, _EXACT_BEATS), _EXACT_BEATS)
    evidence[repeats] = np.maximum(evidence[repeats], 1.0)
    evidence[_square(halves)] = -1.0
    resumed = np.append(True, onset[1:] - end[:-1] > _BREAK_S * rate_hz)
    proven = _stretches(evidence, resumed, _PROOF + _PROOF_PER_LOG_BEAT * np.log(len(onset)))
    return np.asarray(proven & (length <= _PAUSE_S * rate_hz))


def _standardised(columns: Floats) -> tuple[Floats, Floats]:
    """Each column with mean 0 and variance 1 (all 0 if it is flat), and its standard deviation."""
    centred = columns - columns.mean(axis=0)
    size = np.sqrt((centred * centred).mean(axis=0))
    return centred / np.where(size > 0, size, np.inf), size


def _slope_skewness(halves: Floats, onset: Indices, end: Indices) -> Floats:
    """From means of half parts and over a whole cycle, so that an onset need not be exact."""
    adjoining = np.append(False, onset[1:] == end[:-1])
    lead_in = np.where(adjoining, np.roll(halves[-3:], 1, axis=1), halves[0])
    halves = np.concatenate((lead_in, halves))
    parts = halves[1:] + halves[:-1]
    slope, _ = _standardised(parts[2:] - parts[:-2])
    return np.asarray((slope * slope * slope).mean(axis=0))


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
    return np.asarray(np.sqrt((common * common).mean(axis=0)))


def _square(outline: Floats) -> Mask:
    low, high = outline.min(axis=0), outline.max(axis=0)
    band = _LEVEL_BAND * (high - low)
    down, up = (outline < low + band).mean(axis=0), (outline > high - band).mean(axis=0)
    return np.asarray((np.minimum(down, up) > _SQUARE_SHARES[0]) & (down + up > _SQUARE_SHARES[1]))


def _doubt(evidence: Floats) -> Floats:
    """More beside a clear pulse, so that adjoining noise cannot ride on its proof."""
    usual = uniform_filter1d(evidence, _NEARBY_BEATS, mode="constant")
    best = maximum_filter1d(usual, 3 * _NEARBY_BEATS, mode="constant")
    return np.asarray(np.interp(best, _CLEAR_EVIDENCE, _DOUBT))


def _steady(size: Floats, likeness: Floats, overtones: Floats) -> Mask:
    count, (fewest, usual) = len(size), _STEADY_BEATS
    blocks = Groups(np.arange(count) * max(1, count // usual) // count)
    change = np.abs(size / blocks.median(size)[blocks.label] - 1)
    typical = (change < _STEADY_TOLERANCE) & (likeness > _STEADY_LIKENESS)
    steady = (blocks.mean(typical) >= _STEADY_SHARE) & (blocks.sizes >= fewest)
    steady &= (blocks.mean(overtones) > _MACHINE_OVERTONES) | (
        blocks.median(change) > _MACHINE_SPREAD
    )
    return np.asarray(typical & steady[blocks.label])


@compiled
def _outlines(signal: Floats, onset: Indices, end: Indices, length: Floats, parts: int) -> Floats:
    """A column for each beat: the means of equal parts of `length`, padded with its last value."""
    outline = np.empty((parts, len(onset)))
    for i in range(len(onset)):
        beat = signal[onset[i] : end[i]]
        for part in range(parts):
            first = min(int(part * length[i] / parts + 0.5), len(beat) - 1)
            after = min(max(int((part + 1) * length[i] / parts + 0.5), first + 1), len(beat))
            total = 0.0
            for k in range(first, after):
                total += beat[k]
            outline[part, i] = total / (after - first)
    return outline


@compiled
def _stretches(evidence: Floats, resumed: Mask, proof: float) -> Mask:
    """The stretches with the most evidence in all, where each costs `proof` (Viterbi)."""
    lead = np.empty(len(evidence))  # By how much being in a stretch beats being outside one.
    for i in range(len(evidence)):
        lead[i] = evidence[i] + (-proof if resumed[i] else min(max(lead[i - 1], -proof), 0.0))
    inside = np.zeros(len(evidence), np.bool_)
    for i in range(len(evidence) - 1, -1, -1):
        continued = i + 1 < len(evidence) and inside[i + 1] and not resumed[i + 1]
        inside[i] = lead[i] > (-proof if continued else 0.0)
    return inside
