"""Telling a false beat from an unusual one.

The heart and the vessels change a beat's length, size and level, and tilt it while the level
changes. They add nothing else to it, as noise and movement do. So a beat is compared with the
average beat after its size, level and tilt are fitted, and only what is left counts against it.
"""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.metrics.average_beat import average_beats
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, read_only
from tcdflow.signal.numerics.running import previous, running_median
from tcdflow.signal.numerics.sums import variance_of
from tcdflow.signal.quality.sqi import comparison_steps

_FRAGMENT = 0.75
"""A beat under this share of the usual length may be part of one."""
_JUMP_SHARE = 0.15
"""In a steady rhythm, flow does not change by this share for a single beat and then return..."""
_JUMP_OVER_USUAL = 4.0
"""...unless it often changes by a quarter as much, as it does with deep breathing."""
_STEADY_LENGTH = 0.15
"""The rhythm is steady where a beat and the one before it are this near to the usual length."""
_FALL_S = 0.04
_FALL_SHARE = 0.3
_UNDER_DIASTOLE = 0.25
"""Flow never falls that fast by that share of the pulse, to this far under its usual diastole."""
_SHARED_JUMP = 0.25
"""A jump is real if another kind of signal makes this share of it in the same heartbeat."""


def distortion(
    signal: Floats,
    onset: Indices,
    end: Indices,
    groups: Groups,
    typical: Mask,
    low: Mask,
    mean: Floats,
    rate_hz: float,
) -> Floats:
    """Wadehn's error (see `sqi.template_error`) over the whole beat, after the fit.

    The remainder is weighed against the group's average `typical` beat, so that a premature beat
    that barely ejects is not condemned for being small. A lasting change of level adds to that
    weight, since it may come at any moment of a beat, as the release of a compression does.
    """
    members = groups.only_where_any(typical)
    averages = average_beats(signal, onset, end, members)
    steps = comparison_steps(members, low, rate_hz)
    change = np.zeros(len(mean))
    change[2:-2] = np.minimum(abs(mean[3:-1] - mean[1:-3]), abs(mean[4:] - mean[:-4]))
    return _remainders(
        read_only(signal),
        onset,
        end,
        groups.label,
        averages.samples,
        averages.bounds,
        steps,
        change,
    )


def fragments(duration_s: Floats, distorted: Mask) -> Mask:
    """Short beats beside a distorted one: the fault made a false onset, and they are the rest."""
    short = duration_s < _FRAGMENT * running_median(duration_s, NEIGHBOURS)
    return np.asarray(short & (np.append(False, distorted[:-1]) | np.append(distorted[1:], False)))


def level_changes(mean: Floats) -> Floats:
    """By what share each beat's mean lies above (or, if negative, below) both its neighbours'."""
    change = np.zeros(len(mean))
    before, after = mean[1:-1] - mean[:-2], mean[1:-1] - mean[2:]
    nearer = np.where(abs(before) < abs(after), before, after)
    change[1:-1] = np.where(before * after > 0, nearer / abs(mean[1:-1] - nearer), 0)
    return change


def level_jumps(mean: Floats, duration_s: Floats, groups: Groups) -> Mask:
    """Single beats of velocity at another level, as when the probe is knocked."""
    usual = groups.median(abs(np.diff(mean, prepend=mean[:1]) / mean))[groups.label]
    steady = abs(duration_s / running_median(duration_s, NEIGHBOURS) - 1) < _STEADY_LENGTH
    jumped = abs(level_changes(mean)) > np.maximum(_JUMP_SHARE, _JUMP_OVER_USUAL * usual)
    return np.asarray(jumped & steady & previous(steady))


def falls_through_diastole(
    signal: Floats, onset: Indices, end: Indices, diastolic: Floats, height: Floats, rate_hz: float
) -> Mask:
    """Dropouts that screening misses because they do not end as sharply as they start.

    The beat after one is false too if it starts from the bottom of the dropout.
    """
    # A dropout lowers the diastole of two beats, so take the better of each pair.
    pulse = running_median(np.minimum(height, previous(height)), NEIGHBOURS)
    floor = running_median(np.maximum(diastolic, previous(diastolic)), NEIGHBOURS)
    floor, lag = floor - _UNDER_DIASTOLE * pulse, max(1, round(_FALL_S * rate_hz))
    deep, abrupt = diastolic < floor, np.zeros(len(onset), np.bool_)
    for beat in np.flatnonzero(deep).tolist():
        samples = signal[onset[beat] : end[beat]]
        fell = samples[:-lag] - samples[lag:] > _FALL_SHARE * pulse[beat]
        abrupt[beat] = (fell & (samples[lag:] < floor[beat])).any()
    return np.asarray(deep & (abrupt | np.append(False, abrupt[:-1])))


def shares_jump(own: Floats, other: Floats) -> Mask:
    """Given two channels' `level_changes` in the same heartbeats: whether the other vouches."""
    return other / own > _SHARED_JUMP


@compiled
def _remainders(
    signal: Floats,
    onset: Indices,
    end: Indices,
    group: Indices,
    averages: Floats,
    bounds: Indices,
    steps: Indices,
    change: Floats,
) -> Floats:
    """Least squares of each beat on a line and its group's average, which holds its last value."""
    error, variance = np.empty(len(onset)), np.empty(len(bounds) - 1)
    for each in range(len(variance)):
        variance[each] = variance_of(averages[bounds[each] : bounds[each + 1]])
    for i in range(len(onset)):
        error[i] = 1.0
        average, step = averages[bounds[group[i]] : bounds[group[i] + 1]], steps[group[i]]
        count = (end[i] - onset[i]) // step
        if count < 3 or len(average) < step:
            continue
        x = y = xx = yy = xy = tx = ty = tt = 0.0
        for k in range(count):
            first, at = onset[i] + k * step, min(k * step, len(average) - step)
            beat = usual = 0.0
            for j in range(step):
                beat += signal[first + j] - signal[onset[i]]
                usual += average[at + j] - average[0]
            beat, usual, time = beat / step, usual / step, k - (count - 1) / 2
            x, y, xx, yy, xy = x + usual, y + beat, xx + usual**2, yy + beat**2, xy + usual * beat
            tx, ty, tt = tx + time * usual, ty + time * beat, tt + time**2
        xx, yy = xx - x * x / count - tx * tx / tt, yy - y * y / count - ty * ty / tt
        xy -= x * y / count + tx * ty / tt
        size = max(xy / xx, 0.0) if xx > 0 else 0.0
        remainder = max(yy - size * xy, 0.0) / count
        pulse = variance[group[i]] * max(size, 1.0) ** 2 + (change[i] / 2) ** 2
        if 0 < remainder + pulse < np.inf:
            error[i] = remainder / (remainder + 2 * pulse)
    return error
