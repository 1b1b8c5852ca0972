"""The delay between two channels' beats.

Onsets line up at the true delay and again a whole beat either side of it. Only at the true delay do
the two sequences of intervals match, so that every pair has the same offset; a beat away, the
offsets vary as much as the intervals do. A paced heart leaves nothing to match.
"""

import math
from typing import NamedTuple

import numpy as np

from tcdflow.schemas.recording import Floats, Indices

_MIN_BEATS = 10
_MAX_BEATS = 1000
"""Longer recordings are thinned evenly to this many beats."""
_CLIP_S = 0.1
"""The most that one beat can add to the misfit, so that missed beats do not dominate it."""
_MAX_MISFIT_S = 0.06
"""Unrelated beats have a misfit of 0.07 s or more, at up to 180 a minute."""
_RIVAL_S = 0.15
"""Delays further apart than this pair different waves."""
_CLEAR_RATIO = 0.85
_CLEAR_ERRORS = 2.0
"""One delay fits better than another if its misfit is under that share of the other's, and lower
by this many standard errors."""
_ROUNDING_S = 1e-4


class _Fits(NamedTuple):
    """The delays at which onsets line up, with a row of each beat's misfit for each."""

    delay_s: Floats
    misfit_s: Floats

    def better_than(self, one: int, others: Indices) -> bool:
        own, rivals = self.misfit_s[one], self.misfit_s[others]
        gain = rivals - own
        error = gain.std(axis=1, ddof=1) / math.sqrt(len(own)) + _ROUNDING_S
        lower = own.mean() < _CLEAR_RATIO * rivals.mean(axis=1)
        return bool(np.all(lower & (gain.mean(axis=1) > _CLEAR_ERRORS * error)))


def nearest(sorted_s: Floats | Indices, times_s: Floats | Indices) -> Indices:
    """For each time, the index of the closest of `sorted_s`."""
    return np.searchsorted((sorted_s[:-1] + sorted_s[1:]) / 2, times_s)


def measure_delay(
    leading_s: Floats, trailing_s: Floats, max_delay_s: float, *, likely_s: float | None = None
) -> float:
    """How far the second channel's onsets trail the first's; NaN if that cannot be told.

    If the onsets line up at `likely_s`, that delay stands unless another fits clearly better.
    """
    fits = _fits(leading_s, trailing_s, 0.0, max_delay_s)
    if fits is None:
        return math.nan
    misfit_s = fits.misfit_s.mean(axis=1)
    best = int(np.argmin(misfit_s))
    rivals = np.flatnonzero(np.abs(fits.delay_s - fits.delay_s[best]) > _RIVAL_S)
    told = len(rivals) > 0 and fits.better_than(best, rivals)
    if likely_s is not None:
        near = np.flatnonzero(np.abs(fits.delay_s - likely_s) < _CLIP_S)
        if len(near) and not fits.better_than(best, near):
            best, told = int(near[np.argmin(misfit_s[near])]), True
    delay_s = round(float(fits.delay_s[best]), 6)
    fitting = misfit_s[best] < _MAX_MISFIT_S and abs(delay_s) <= max_delay_s
    return delay_s if told and fitting else math.nan


def refine_delay(leading_s: Floats, trailing_s: Floats, known_s: float) -> float:
    """The delay nearest to a roughly known one at which the onsets line up; else that one."""
    fits = _fits(leading_s, trailing_s, known_s, 1.0)
    if fits is None:
        return known_s
    delays_s = fits.delay_s[fits.misfit_s.mean(axis=1) < _MAX_MISFIT_S]
    return float(min(delays_s, key=lambda delay_s: abs(delay_s - known_s), default=known_s))


def _fits(leading_s: Floats, trailing_s: Floats, centre_s: float, reach_s: float) -> _Fits | None:
    if min(len(leading_s), len(trailing_s)) < _MIN_BEATS:
        return None
    # Partners are sought for the channel with fewer beats, since most of its beats have one.
    sign = 1 if np.median(np.diff(leading_s)) >= np.median(np.diff(trailing_s)) else -1
    sparse_s, dense_s = (leading_s, trailing_s)[::sign]
    period_s = float(np.median(np.diff(sparse_s)))
    moved_s = sparse_s + sign * centre_s
    onsets_s = sparse_s[np.abs(dense_s[nearest(dense_s, moved_s)] - moved_s) < period_s]
    # Looking a beat beyond the limit gives the best delay a rival on both sides.
    reach_s += period_s
    if len(onsets_s) < _MIN_BEATS:
        return None
    onsets_s = onsets_s[:: math.ceil(len(onsets_s) / _MAX_BEATS)]

    def offsets_near(delays_s: Floats) -> Floats:
        return np.asarray(dense_s[nearest(dense_s, onsets_s + delays_s[:, None])] - onsets_s)

    delays_s = sign * centre_s + np.arange(-reach_s, reach_s, max(_CLIP_S, period_s / 10))
    for _ in range(3):
        delays_s = np.unique(np.median(offsets_near(delays_s), axis=1))
    misfit_s = np.minimum(np.abs(offsets_near(delays_s) - delays_s[:, None]), _CLIP_S)
    return _Fits(sign * delays_s, misfit_s)
