"""Faults of a finger cuff or an arterial line, each known by something that no artery does."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import NEIGHBOURS, read_only
from tcdflow.signal.numerics.running import running_median

_USUAL_BEATS = 15
"""The usual pressures are medians over this many beats on each side."""
_STEP_S = 0.02
_PLATEAU_S = 0.3
_PLATEAU_BAND = 0.04
"""On a plateau, means over a step stay that long within this share of the usual pulse."""
_ABOVE_DIASTOLIC = 0.15
"""Pressure that is this share of the pulse above its diastolic value is always running off."""
_FLUSH_OVER = 0.3
"""A plateau this share, and a whole pulse, above systolic pressure is that of the flush bag."""
_ZEROED_SHARE = 0.15
"""One under this share of diastolic pressure is that of the air."""
_LOWEST_DIASTOLIC = 0.2
"""Diastolic pressure is above this share of systolic, even in severe aortic regurgitation..."""
_RUN_OFF_S = 1.5
"""...but in a pause longer than this, it runs off further with this time constant."""
_TRUE_ZERO = 0.3
"""Without a unit, zero is taken for no pressure if diastolic is usually this share of systolic."""
_BLOCKED_OF_MEAN = 0.12
_BLOCKED_OF_PULSE = 1 / 3
"""A blocked line's pulse stays under those shares of its mean and of the channel's own pulse. That
of a Valsalva strain is larger, and that of an assist device is small throughout."""


class Pressures(NamedTuple):
    """Of each beat."""

    mean: Floats
    systolic: Floats
    diastolic: Floats
    pulse: Mask
    true_zero: bool


def has_true_zero(systolic: Floats, diastolic: Floats) -> bool:
    return bool(len(systolic) and np.median(diastolic / systolic) > _TRUE_ZERO)


def in_beats(
    signal: Floats, onset: Indices, end: Indices, beats: Pressures, rate_hz: float
) -> dict[str, Mask]:
    """The beats that each kind of fault spoils."""
    if not beats.pulse.any():
        return {}
    known, height = np.flatnonzero(beats.pulse), beats.systolic - beats.diastolic

    def usual(values: Floats) -> Floats:
        return np.interp(np.arange(len(values)), known, running_median(values[known], _USUAL_BEATS))

    # While pressure climbs over several beats, their diastole lies above the usual one.
    diastolic = np.maximum(usual(beats.diastolic), running_median(beats.diastolic, 2))
    faults = plateaus(signal, onset, end, diastolic + usual(height), diastolic, rate_hz)
    if not beats.true_zero:
        return {"calibration": faults["calibration"]}
    pause_s = np.maximum((end - onset) / rate_hz - _RUN_OFF_S, 0)
    floor = _LOWEST_DIASTOLIC * np.exp(-pause_s / _RUN_OFF_S) * beats.systolic
    least = np.minimum(
        _BLOCKED_OF_MEAN * beats.mean, _BLOCKED_OF_PULSE * np.percentile(height[known], 90)
    )
    blocked = running_median(height, NEIGHBOURS) < least
    faults["blocked_line"] = blocked
    for name in ("flush", "zeroed", "blocked_line"):  # these start and end within the next beats
        faults[name] = maximum_filter1d(faults[name], 3)
    return faults | {"cuff_failure": beats.diastolic < floor}


def plateaus(
    signal: Floats,
    starts: Indices,
    ends: Indices,
    systolic: Floats,
    diastolic: Floats,
    rate_hz: float,
) -> dict[str, Mask]:
    """The spans in which pressure stands still, named by its level against the usual pressures."""
    step, height = max(1, round(_STEP_S * rate_hz)), systolic - diastolic
    steps = round(_PLATEAU_S * rate_hz / step)
    lowest, highest = _plateau_levels(
        read_only(signal), starts, ends, _PLATEAU_BAND * height, step, steps
    )
    return {
        "flush": highest > systolic + np.maximum(_FLUSH_OVER * systolic, height),
        "zeroed": abs(lowest) < _ZEROED_SHARE * diastolic,
        "calibration": highest > diastolic + _ABOVE_DIASTOLIC * height,
    }


@compiled
def _plateau_levels(
    signal: Floats, onset: Indices, end: Indices, band: Floats, step: int, steps: int
) -> tuple[Floats, Floats]:
    """The lowest and highest level at which each beat stays within its band for `steps` steps."""
    lowest, highest = np.full(len(onset), np.inf), np.full(len(onset), -np.inf)
    for i in range(len(onset)):
        means = np.zeros((end[i] - onset[i]) // step)
        for k in range(len(means) * step):
            means[k // step] += signal[onset[i] + k] / step
        for first in range(len(means) - steps + 1):
            low = high = means[first]
            for k in range(first + 1, first + steps):
                low, high = min(low, means[k]), max(high, means[k])
                if high - low > band[i] or np.isnan(means[k]):
                    break
            else:
                lowest[i], highest[i] = min(lowest[i], low), max(highest[i], low)
    return lowest, highest
