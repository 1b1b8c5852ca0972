"""Bigeminy and trigeminy: beats of unlike lengths that repeat in a cycle of two or three.

Every rule that compares a beat with the median or the average would reject one of their kinds, and
what is left has neither the heart's rate nor its mean. An artifact does not repeat itself.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.numerics.spans import members, runs

_CYCLES_BEATS = (2, 3)
_REPEATS = 2
_UNEVEN = 1.35
"""The longest beat of a cycle is at least this many times its shortest."""
_TOLERANCE = 0.2
"""A beat repeats another to within this share of its length, and of the pulse in level and size."""


def in_bigeminy(duration_s: Floats, mean: Floats, height: Floats) -> Mask:
    """Which beats belong to an uneven cycle that is repeated at least twice."""
    found = np.zeros(len(duration_s), np.bool_)
    if duration_s.max(initial=0) <= _UNEVEN * duration_s.min(initial=np.inf):
        return found
    for cycle in _CYCLES_BEATS:
        longest, shortest = (sign * maximum_filter1d(sign * duration_s, cycle) for sign in (1, -1))
        repeats = (longest > _UNEVEN * shortest)[cycle:]
        if repeats.sum() < _REPEATS * cycle:
            continue
        pulse = maximum_filter1d(height, cycle)
        for values, scale in ((duration_s, duration_s), (mean, pulse), (height, pulse)):
            repeats &= np.abs(values[cycle:] - values[:-cycle]) < _TOLERANCE * scale[cycle:]
        first, after = runs(repeats)
        lasting = after - first >= _REPEATS * cycle
        found[members(first[lasting], after[lasting] + cycle)] = True
    return found
