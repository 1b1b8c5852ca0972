"""Beat-length analysis, Canac 3.5: search long beats again, then merge or delete short ones."""

from functools import cache
from typing import NamedTuple

import numpy as np

from tcdflow.schemas.parameters.detection import OnsetParameters, RepairParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.onsets import canac

ACTIONS = ("none", "added", "split", "merged", "extended", "recovered", "manual")
"""What happened to the beat that starts at an onset.

added: the first pass missed it. split: an added beat cut it short. merged: it is a short beat and
a neighbour made one. extended: the onset that ended it was deleted as false. recovered:
another channel or the ECG showed where to find it.
manual: a user put the onset there.
"""
NONE, ADDED, SPLIT, MERGED, EXTENDED, RECOVERED, MANUAL = range(len(ACTIONS))

_MAD_TO_SD = 1.4826
_LEAST_ROOM = 0.6
"""A beat found inside a long one must be this many median lengths from the beats on both sides.
As much of it is compared with the next beat."""
_LEAD = 0.1
"""That comparison starts this many median lengths before the onset."""


class DetectedBeats(NamedTuple):
    """Beats in order: where each starts and tops, its entry in ACTIONS, and its first onset."""

    onset: Indices
    top: Indices
    action: Indices
    unaligned: Indices

    def take(self, which: slice | Mask) -> "DetectedBeats":
        return DetectedBeats(*(column[which] for column in self))

    def moved(self, by: int) -> "DetectedBeats":
        return DetectedBeats(self.onset + by, self.top + by, self.action, self.unaligned + by)


def reach(count: int, params: RepairParameters) -> int:
    """How many beats on each side go into a statistic."""
    return params.neighbours if params.local else count


def outliers(onset: Indices, rate_hz: float, params: RepairParameters) -> tuple[Mask, Mask, Floats]:
    """Which beats are short and which long (equations 3 to 6), and the median length at each."""
    length = np.diff(onset).astype(np.float64)
    median = running_median(length, reach(len(onset), params))
    mad = running_median(abs(length - median), reach(len(onset), params))
    sd = np.maximum(_MAD_TO_SD * mad, params.min_sd_s * rate_hz)
    return length < median - params.short_sd * sd, length > median + params.long_sd * sd, median


def split_long(
    filtered: Floats,
    difference: Floats,
    beats: DetectedBeats,
    long: Mask,
    median: Floats,
    height: Floats,
    rate_hz: float,
    search: OnsetParameters,
    params: RepairParameters,
) -> DetectedBeats:
    """Add the first onset that a falling threshold finds in each long beat (3.5.2).

    `height` is the median moving-difference peak of the first pass, at each beat.
    """
    refractory = round(search.refractory_s * rate_hz)
    steps = int((search.threshold - params.min_threshold) / params.threshold_step + 1e-9)
    shares = search.threshold - params.threshold_step * np.arange(max(steps, 0) + 1)
    found = []
    for beat in np.flatnonzero(long).tolist():
        top, stop = beats.top[beat], beats.onset[beat + 1]
        for threshold in shares * height[beat]:
            crossing = canac.next_crossing(difference, threshold, top + refractory, stop)
            if crossing >= 0:
                until = min(crossing + refractory, stop)
                new = canac.locate(filtered, difference, top, crossing, until, search.valley_depth)
                if not params.confirm or _confirmed(
                    filtered, beats, beat, new[1], median[beat], params
                ):
                    found.append((beat, new[0], new[1]))
                break
    cut, onset, tops = np.array(found, np.int64).reshape(-1, 3).T
    action = beats.action.copy()
    action[cut[action[cut] == NONE]] = SPLIT
    return DetectedBeats(
        np.insert(beats.onset, cut + 1, onset),
        np.insert(beats.top, cut + 1, tops),
        np.insert(action, cut + 1, ADDED),
        np.insert(beats.unaligned, cut + 1, onset),
    )


def _confirmed(
    filtered: Floats,
    beats: DetectedBeats,
    beat: int,
    top: int,
    median: float,
    params: RepairParameters,
) -> bool:
    """Whether a wave in a long beat leaves room for two beats and looks like the next beat."""
    after = beats.top[beat + 1]
    if min(top - beats.top[beat], after - top) < _LEAST_ROOM * median:
        return False
    lead = min(after - beats.onset[beat + 1] + round(_LEAD * median), top)
    span = round(_LEAST_ROOM * median)
    distance = correlation_distance(
        filtered[top - lead : top + span], filtered[after - lead : after + span]
    )
    return distance <= params.merge_distance


@compiled
def mean_beat(filtered: Floats, onset: Indices, length: int) -> Floats:
    """The mean of the beats, each cut to `length` or padded with its last value (3.5.3)."""
    mean = np.zeros(length)
    for beat in range(len(onset) - 1):
        for i in range(length):
            mean[i] += filtered[min(onset[beat] + i, onset[beat + 1] - 1)] / (len(onset) - 1)
    return mean


def correlation_distance(one: Floats, other: Floats) -> float:
    """Equation 7, with the longer beat cut to the shorter. A level beat resembles nothing."""
    length = min(len(one), len(other))
    u, v = one[:length] - one[:length].sum() / length, other[:length]
    v = v - v.sum() / length
    scale = np.sqrt(u @ u) * np.sqrt(v @ v)
    return float(1 - u @ v / scale) if scale > 0 else 1.0


def merge_short(
    filtered: Floats, beats: DetectedBeats, short: Mask, median: Floats, params: RepairParameters
) -> DetectedBeats:
    """Merge each short beat with a neighbour, or delete it, if it is unlike the mean (3.5.3)."""
    onset, action = beats.onset, beats.action.copy()
    kept = np.ones(len(onset), bool)
    size = 2 * reach(len(onset), params)

    @cache
    def mean_of_group(group: int) -> Floats:
        first = max(0, min(group * size, len(median) - size))
        return mean_beat(filtered, onset[first : first + size + 1], round(median[first]))

    for beat in np.flatnonzero(short).tolist():
        if not kept[beat]:
            continue
        start, end = onset[beat : beat + 2]
        distance = correlation_distance(filtered[start:end], mean_of_group(beat // size))
        before = beat - 1
        while before >= 0 and not kept[before]:
            before -= 1
        may_merge = distance > params.merge_distance
        if (
            may_merge
            and beat + 2 < len(onset)
            and _closer(onset[beat + 2] - end, end - start, median[beat])
        ):
            kept[beat + 1], action[beat] = False, MERGED
        elif (
            may_merge and before >= 0 and _closer(start - onset[before], end - start, median[beat])
        ):
            kept[beat], action[before] = False, MERGED
        elif distance > params.delete_distance:
            kept[beat] = False
            if before >= 0:
                action[before] = EXTENDED
    return beats._replace(action=action).take(kept)


def _closer(neighbour: int, short: int, median: float) -> bool:
    return abs(neighbour + short - median) < abs(neighbour - median)


def analyse_lengths(
    filtered: Floats,
    beats: DetectedBeats,
    height: Floats,
    rate_hz: float,
    search: OnsetParameters,
    params: RepairParameters,
) -> DetectedBeats:
    """Deal with long beats, then short ones, until a pass changes nothing (3.5.4)."""
    first_onset, difference = beats.onset, None
    for _ in range(params.max_passes):
        if len(beats.onset) < 3:
            break
        earlier = beats.onset
        short, long, median = outliers(beats.onset, rate_hz, params)
        if long.any():
            if difference is None:
                difference = canac.moving_difference(filtered, round(search.window_s * rate_hz))
            typical = running_median(height, reach(len(height), params))
            typical = np.interp(beats.onset, first_onset, typical)
            beats = split_long(
                filtered, difference, beats, long, median, typical, rate_hz, search, params
            )
        if len(beats.onset) > len(earlier):
            short, _, median = outliers(beats.onset, rate_hz, params)
        if short.any():
            beats = merge_short(filtered, beats, short, median, params)
        if np.array_equal(beats.onset, earlier):
            break
    return beats
