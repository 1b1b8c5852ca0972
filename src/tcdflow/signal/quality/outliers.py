"""Which valid beats are too unusual for the average beat: IIQR, and one rule on pulse height."""

import numpy as np

from tcdflow.schemas.parameters.quality import QualityParameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, per_beat
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.quality.features import Features, beat_features, feature_outliers

_BREATHING_KINDS = ("icp", "ppg")
"""In these, the wave of breathing can be as high as the pulse."""
_STATE_RATIO = 2.0
"""Lasting pulse heights that differ by this factor are two states, such as open and occluded."""
_BURST_BEATS = 15
"""Up to this many large beats in a row are not yet a new state."""
_HEIGHT_IQR = (0.1, 0.15)
"""Bounds on the spread that breathing gives to pulse height, as shares of that height."""


def for_comparing(
    signal: Floats, onset: Indices, end: Indices, channel: Channel, params: QualityParameters
) -> Floats:
    """The signal on which shapes are compared: for ICP and PPG, less a line from foot to foot."""
    if not (params.level_feet and channel.kind in _BREATHING_KINDS and len(onset)):
        return signal
    feet = np.union1d(onset, end)
    return np.asarray(signal - np.interp(np.arange(len(signal)), feet, signal[feet]))


def pulse_heights(signal: Floats, onset: Indices, end: Indices) -> Floats:
    return per_beat(np.maximum, signal, onset, end) - per_beat(np.minimum, signal, onset, end)


def lasting_height(height: Floats) -> Floats:
    return np.minimum(running_median(height, NEIGHBOURS), running_median(height, _BURST_BEATS))


def by_state(groups: Groups, lasting: Floats, pulse: Mask, params: QualityParameters) -> Groups:
    """Split each group into its strong beats, its weak beats and what is no pulse."""
    if not params.split_by_amplitude:
        return groups
    lowest, highest = np.full(groups.count, np.inf), np.zeros(groups.count)
    known = pulse & ~np.isnan(lasting)
    np.minimum.at(lowest, groups.label[known], lasting[known])
    np.maximum.at(highest, groups.label[known], lasting[known])
    weak = pulse & (lasting < np.sqrt(lowest * highest)[groups.label])
    fewest = np.minimum(groups.sum(weak), groups.sum(pulse & ~weak))
    split = (highest > _STATE_RATIO * lowest) & (fewest > NEIGHBOURS)
    return Groups(3 * groups.label + np.where(pulse, weak & split[groups.label], 2))


def find_outliers(
    shapes: Floats,
    onset: Indices,
    end: Indices,
    groups: Groups,
    rate_hz: float,
    params: QualityParameters,
    *,
    valid: Mask,
    patterned: Mask,
    height: Floats,
    error: Floats,
) -> tuple[Features, dict[str, Mask]]:
    """Every beat's features, and the valid beats that each rule finds unusual in their group.

    A bigeminy's `patterned` beats are never outliers. `error` is each beat's template error.
    """
    features = beat_features(shapes, onset, end, groups, rate_hz, params, averaged=valid)
    left, found = valid & ~patterned, {}
    candidates = groups.only(left)
    for name in params.features:
        found[name.lower()] = feature_outliers(features, name, candidates, rate_hz, params)
        left = left & ~found[name.lower()]
    if params.reject_jumps and left.any():
        found["pulse_height"] = _odd_heights(height, features.bl, error, groups.only(left), params)
    return features, found


def _odd_heights(
    height: Floats, duration_s: Floats, error: Floats, groups: Groups, params: QualityParameters
) -> Mask:
    """Beats much larger or smaller than their neighbours, which CC and BL cannot see.

    The fence is Tukey's, with the IQR taken as twice the median deviation. Heights may vary as much
    as beat lengths do, and noise widens the spread by the usual template error.
    """
    member = groups.label >= 0

    def deviation(values: Floats) -> Floats:
        return np.asarray(
            abs(values / running_median(np.where(member, values, np.nan), NEIGHBOURS) - 1)
        )

    change = deviation(height)
    iqr = np.clip(2 * groups.median(change), _HEIGHT_IQR[0], _HEIGHT_IQR[1] + groups.median(error))
    iqr = np.maximum(iqr, 2 * groups.median(deviation(duration_s)))
    return np.asarray(member & (change > (0.5 + params.fence) * iqr[groups.label]))
