"""Beats whose level or pulse height differs from their neighbours', which CC and BL cannot see."""

import numpy as np
from scipy.ndimage import binary_dilation

from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups
from tcdflow.signal.numerics.running import running_median

_MIN_LEVEL_IQR = 0.06
_MIN_HEIGHT_IQR = 0.1
_MAX_HEIGHT_IQR = 0.15
"""Bounds on the spread that breathing gives to a beat's level and height, in pulse heights."""
_EDGE_SHARE = 0.5
"""Motion starts and ends gradually, so beside a shifted beat this share of the fence rejects."""


def level_shifts(
    mean: Floats,
    height: Floats,
    foot: Floats,
    duration_s: Floats,
    error: Floats,
    groups: Groups,
    fence: float,
) -> dict[str, Mask]:
    """Which of the grouped beats stand apart from their neighbours, by each of three measures.

    The fences are Tukey's, with the IQR taken as twice the median deviation, which holds until
    half of the beats are faulty where quartiles give way at a quarter. A rhythm whose beats vary
    in length is allowed to vary as much in size, and a height, which noise adds to, by as much more
    as the usual template `error`. A foot is in doubt only after a rejected beat, whose last
    point it is.
    """

    def usual(values: Floats, peers: Groups) -> Floats:
        known = np.flatnonzero(peers.label >= 0)
        if not len(known):
            return np.full(len(values), np.nan)
        return np.interp(np.arange(len(values)), known, running_median(values[known], NEIGHBOURS))

    usual_height = usual(height, groups)
    rhythm_iqr = 2 * groups.median(np.abs(duration_s / usual(duration_s, groups) - 1))

    def apart(values: Floats, peers: Groups, least: float, most: Floats | float = np.inf) -> Floats:
        """How far each beat is from the usual, where 1 is the fence."""
        jump = np.abs(values - usual(values, peers)) / usual_height
        iqr = np.maximum(np.clip(2 * peers.median(jump), least, most), rhythm_iqr)
        return np.where(groups.label >= 0, jump / ((0.5 + fence) * iqr[groups.label]), 0)

    level = apart(mean, groups, _MIN_LEVEL_IQR)
    moved = binary_dilation(level > 1, mask=level > _EDGE_SHARE)
    resized = apart(height, groups, _MIN_HEIGHT_IQR, _MAX_HEIGHT_IQR + groups.median(error)) > 1
    trusted = np.ones(len(foot), np.bool_)
    trusted[1:] = ((groups.label >= 0) & ~moved & ~resized)[:-1]
    false_foot = ~trusted & (apart(foot, groups.only(trusted), _MIN_HEIGHT_IQR) > 1)
    return {"level": moved, "pulse_height": resized, "foot": false_foot}
