"""The delay between two channels' beats."""

import math

import numpy as np

from tcdflow.schemas.recording import Floats

_TOUCHING_S = 1e-6
_DELAY_MIN_BEATS = 50
_DELAY_MAX_BEATS = 500
"""Longer recordings are thinned evenly to this many beats."""
_DELAY_CLIP_S = 0.1
"""The most that one beat can add to the misfit, so that missed beats do not dominate it."""
_DELAY_CLEAR = 0.8
"""The best delay is reported only if its misfit is under this share of any other beat's."""


def measure_delay(leading_s: Floats, trailing_s: Floats, max_delay_s: float) -> float:
    """How far the second channel's onsets trail the first's; NaN if that cannot be told.

    Onsets line up at the true delay and again a whole beat either side of it. Only at the true
    delay do the two sequences of intervals match, so that every pair has the same offset; a beat
    away, the offsets vary as much as the intervals do. A paced heart leaves nothing to match.
    """
    if min(len(leading_s), len(trailing_s)) < _DELAY_MIN_BEATS:
        return math.nan
    nearby = np.searchsorted(trailing_s, [leading_s - max_delay_s, leading_s + max_delay_s])
    onsets = leading_s[nearby[1] > nearby[0]]
    if len(onsets) < _DELAY_MIN_BEATS:
        return math.nan
    onsets = onsets[:: math.ceil(len(onsets) / _DELAY_MAX_BEATS)]
    period_s = float(np.median(np.diff(leading_s)))
    boundaries = (trailing_s[:-1] + trailing_s[1:]) / 2

    def offsets_near(delays_s: Floats) -> Floats:
        partner = np.searchsorted(boundaries, onsets + delays_s[:, None])
        return np.asarray(trailing_s[partner] - onsets)

    # Looking a beat beyond the limit gives the best delay a rival on both sides.
    reach_s = max_delay_s + period_s
    delays = np.arange(-reach_s, reach_s, period_s / 3)
    for _ in range(2):
        delays = np.median(offsets_near(delays), axis=1)
    errors = np.abs(offsets_near(delays) - delays[:, None])
    misfit = np.minimum(errors, _DELAY_CLIP_S).mean(axis=1)
    best = int(np.argmin(misfit))
    rivals = misfit[np.abs(delays - delays[best]) > period_s / 2]
    clear = len(rivals) > 0 and misfit[best] + _TOUCHING_S < _DELAY_CLEAR * rivals.min()
    delay_s = round(float(delays[best]), 6)
    return delay_s if clear and abs(delay_s) <= max_delay_s else math.nan
