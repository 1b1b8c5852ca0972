"""The most likely sequence of beats among candidate rises, by dynamic programming.

Each rise taken adds a gain and each interval a cost, on one scale like log odds. A full upstroke
gains more than an odd interval costs, so the rhythm decides only between doubtful candidates.
"""

import numpy as np

from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.numerics.compiled import compiled, inner

DICROTIC_S = (0.37, 0.53)
"""A dicrotic wave may rise until the first of these after an upstroke, and not after the second."""

_WEAK_GAIN = 0.5
"""The most that the lowest candidate can gain."""
_FULL_GAIN = 6.0
"""How much more a full upstroke can."""
_ODD_COST = 2.3
"""The most that an interval costs for differing from the heart period."""
_MISSED_COST = 3.7
"""What it costs besides if it is long enough to hold a missed beat..."""
_MISSED_PERIODS = (1.4, 1.9)
"""...which it begins to be at the first of these heart periods, and surely is at the second."""
_DUE_PERIODS = (0.8, 1.0)
"""Between these heart periods after a beat, the next goes from premature to due."""
_HALVED_COST = 9.0
"""An interval costs up to this much more, the further it is under half a period."""


def gain_over(height: Floats, bar: Floats, height_error: Floats) -> Floats:
    """How far each rise clears its bar, capped lower for a weak one, which may be an artifact."""
    height = np.minimum(height, 1)
    most = _WEAK_GAIN + _FULL_GAIN * height * np.sqrt(height)
    return np.asarray(np.minimum((height - bar) / height_error, most))


@inner
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


@inner
def _interval_cost(periods: float, spread: float) -> float:
    """The cost is bounded, because any heart may beat early or skip a beat."""
    odd = min((np.log(periods) / spread) ** 2 / 2, _ODD_COST)
    missed = _MISSED_COST * _ramp(periods, _MISSED_PERIODS)
    return float(odd + missed + _HALVED_COST * max(1 - 2 * periods, 0.0))


@compiled
def best(
    time_s: Floats,
    gains: Floats,
    period_s: Floats,
    spread: Floats,
    delay_scale: Floats,
    refractory_s: float,
) -> Mask:
    """The rises whose gains, less the costs of their intervals, have the largest sum.

    `gains` has three rows: for a rise that could be the dicrotic wave of the beat before it, for
    one after that but premature, and for one that comes when a beat is due or later.
    """
    early_gain, gain, due_gain = gains[0], gains[1], gains[2]
    total, previous = np.empty(len(time_s)), np.empty(len(time_s), np.int64)
    near, far_total, far, last = 0, 0.0, -1, 0
    for this in range(len(time_s)):
        # Beyond two periods every interval costs the same, so only the best start matters.
        while time_s[this] - time_s[near] > max(2 * period_s[this], DICROTIC_S[1], refractory_s):
            if total[near] > far_total:
                far_total, far = total[near], near
            near += 1
        # The first rises may follow a beat from before the signal began.
        start_gain = early_gain[this] if time_s[this] < DICROTIC_S[1] else due_gain[this]
        skipped = _ramp(time_s[this] / period_s[this], (1.0, _MISSED_PERIODS[0]))
        total[this] = far_total + start_gain - skipped * (_ODD_COST + _MISSED_COST)
        previous[this] = far
        for before in range(near, this):
            length_s = time_s[this] - time_s[before]
            if length_s < refractory_s:
                break
            late = _ramp(length_s / delay_scale[this], DICROTIC_S)
            due = _ramp(length_s / period_s[this], _DUE_PERIODS)
            own = gain[this] + due * (due_gain[this] - gain[this])
            score = total[before] + own + (1 - late) * min(early_gain[this] - own, 0.0)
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
