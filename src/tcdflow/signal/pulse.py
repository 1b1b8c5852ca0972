"""Whether the detected beats are a pulse at all: the gate that the outlier rule lacks.

Likeness between beats cannot tell, since noise in the heart-rate band repeats as well as a poor
recording does. But noise of any bandwidth looks the same played backwards, while a pulse rises
faster than it falls. So each beat gives evidence by the skewness of its slope, weighted by its
likeness to its neighbours, and a pulse is a stretch that gathers more than noise does by chance.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.compiled import compiled
from tcdflow.signal.groups import NEIGHBOURS, Groups, read_only
from tcdflow.signal.stretches import running_median

_PARTS = 12
"""A beat is reduced to this many means: enough for its first harmonics, too few for hiss."""
_DOUBT = 0.2
"""Taken from each beat's evidence, so that noise loses ground steadily."""
_NEARBY_BEATS = 21
_CLEAR_EVIDENCE = 0.6
"""Beside this many beats with more evidence than this, the doubt grows by half of the excess."""
_UNLIKE = 0.5
"""Likeness under this counts against a beat, whatever its skewness."""
_SILENT_SHARE = 0.5
"""An envelope that rests on its lowest value for more of a beat is silence with stray blips."""
_PROOF = 2.0
_PROOF_PER_LOG_BEAT = 0.5
"""The evidence that a stretch needs. It grows with the beats in which chance could gather it."""
_BREAK_S = 5.0
"""After this long without a beat, a pulse has to prove itself again."""

_STEADY_BEATS = (24, 120)
_STEADY_SHARE = 0.8
_STEADY_TOLERANCE = 0.15
_STEADY_LIKENESS = 0.85
"""A symmetric wave counts too if, in a block of that many beats, this share are this near to the
median size and this alike. The size of narrow-band noise is so for a fifth of the time."""


def has_pulse(
    signal: Floats, recorded: Floats, onset: Indices, end: Indices, rate_hz: float
) -> Mask:
    """Which complete beats lie in a stretch that is a pulse. `recorded` has nothing bridged."""
    if not len(onset):
        return np.zeros(0, np.bool_)
    signal, length = read_only(signal), (end - onset).astype(np.float64)
    outline = _outlines(signal, onset, end, length)
    slope, _ = _standardised(outline[1:] - outline[:-1])
    skewness = (slope * slope * slope).mean(axis=0)
    shape, size = _standardised(_outlines(signal, onset, end, running_median(length, NEIGHBOURS)))
    likeness = _likeness(shape)
    evidence = skewness * np.maximum(likeness, 0) - np.maximum(_UNLIKE - likeness, 0)
    evidence -= _doubt(evidence)
    evidence[_share_on_floor(read_only(recorded), onset, end) > _SILENT_SHARE] = -1.0
    steady = _steady(size, likeness)
    evidence[steady] = np.maximum(evidence[steady], 1.0)
    resumed = np.append(True, onset[1:] - end[:-1] > _BREAK_S * rate_hz)
    return _stretches(evidence, resumed, _PROOF + _PROOF_PER_LOG_BEAT * np.log(len(onset)))


def _standardised(columns: Floats) -> tuple[Floats, Floats]:
    """Each column with mean 0 and variance 1 (all 0 if it is flat), and its standard deviation."""
    centred = columns - columns.mean(axis=0)
    size = np.sqrt((centred * centred).mean(axis=0))
    return centred / np.where(size > 0, size, np.inf), size


def _likeness(shape: Floats) -> Floats:
    """Each beat's correlation with the average of its neighbours."""
    others = np.zeros_like(shape)
    for distance in range(1, NEIGHBOURS + 1):
        others[:, distance:] += shape[:, :-distance]
        others[:, :-distance] += shape[:, distance:]
    return np.asarray((shape * _standardised(others)[0]).mean(axis=0))


def _doubt(evidence: Floats) -> Floats:
    """More beside a clear pulse, so that adjoining noise cannot ride on its proof."""
    usual = uniform_filter1d(evidence, _NEARBY_BEATS, mode="constant")
    best = maximum_filter1d(usual, 3 * _NEARBY_BEATS, mode="constant")
    return np.asarray(_DOUBT + np.maximum(best - _CLEAR_EVIDENCE, 0) / 2)


def _steady(size: Floats, likeness: Floats) -> Mask:
    count, (fewest, usual) = len(size), _STEADY_BEATS
    blocks = Groups(np.arange(count) * max(1, count // usual) // count)
    ratio = size / blocks.median(size)[blocks.label]
    typical = (np.abs(ratio - 1) < _STEADY_TOLERANCE) & (likeness > _STEADY_LIKENESS)
    steady = (blocks.mean(typical) >= _STEADY_SHARE) & (blocks.sizes >= fewest)
    return np.asarray(typical & steady[blocks.label])


@compiled
def _outlines(signal: Floats, onset: Indices, end: Indices, length: Floats) -> Floats:
    """A column for each beat: the means of equal parts of `length`, padded with its last value."""
    outline = np.empty((_PARTS, len(onset)))
    for i in range(len(onset)):
        beat = signal[onset[i] : end[i]]
        for part in range(_PARTS):
            first = min(int(part * length[i] / _PARTS + 0.5), len(beat) - 1)
            after = min(max(int((part + 1) * length[i] / _PARTS + 0.5), first + 1), len(beat))
            total = 0.0
            for k in range(first, after):
                total += beat[k] - beat[0]
            outline[part, i] = total / (after - first)
    return outline


@compiled
def _share_on_floor(signal: Floats, onset: Indices, end: Indices) -> Floats:
    share = np.empty(len(onset))
    for i in range(len(onset)):
        floor, count = np.inf, 0
        for value in signal[onset[i] : end[i]]:
            count = 1 if value < floor else count + (value == floor)
            floor = min(floor, value)
        share[i] = count / (end[i] - onset[i])
    return share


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
