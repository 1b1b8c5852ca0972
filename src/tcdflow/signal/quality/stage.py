"""Which beats to trust: absolute checks first, then outliers among the beats that pass them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.quality import FEATURES, QualityParameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import PATCH_REASONS, Judged, Paired, Screened
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, covered, per_beat, share_at
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.quality import sqi
from tcdflow.signal.quality.bigeminy import in_bigeminy
from tcdflow.signal.quality.features import beat_features, feature_outliers
from tcdflow.signal.quality.level_shifts import level_shifts
from tcdflow.signal.screening import usable
from tcdflow.signal.stage import Stage, each_channel
from tcdflow.signal.units import Scale, scale_of

REASONS = (
    "none",
    "incomplete",
    "no_pulse",
    "duration",
    *PATCH_REASONS,
    "low_amplitude",
    "template",
    *(name.lower() for name in FEATURES),
    "level",
    "pulse_height",
    "foot",
)
"""In the order in which the rules are applied."""

_STATE_RATIO = 2.0
"""Lasting pulse heights that differ by this factor are two states, such as open and occluded."""
_BURST_BEATS = 15
"""Up to this many large beats in a row are taken for motion, not for a new state."""
_LOW_SHARE = 1 / 3
"""Without a unit, a pulse is low under this share of the channel's median pulse."""
_CLIPPED_SHARE = 0.08
"""No real peak holds one value for this share of its beat."""
_BREATHING_KINDS = ("icp", "ppg")
"""In these, the wave of breathing can be as high as the pulse."""


def measured_signal(channel: Channel, screened: Screened, bridge: Mask) -> Floats:
    """The unfiltered signal in the results' unit, speed positive, with some patches bridged."""
    signal = usable.bridged(channel.samples, screened, bridge)
    factor = scale_of(channel).factor
    return signal if factor == 1 else signal * factor


@np.errstate(all="ignore")  # Samples near the largest float overflow; their beats are rejected.
def judge_beats(channel: Channel, params: Parameters, screened: Screened, paired: Paired) -> Judged:
    complete = paired.end >= 0
    judged = _judge(channel, params.quality, screened, paired.take(complete))

    def with_incomplete(values: NDArray[Any]) -> NDArray[Any]:
        every = np.full(len(complete), np.nan if values.dtype == np.float64 else 0, values.dtype)
        every[complete] = values
        return every

    bridge, *by_beat = judged.arrays().values()
    judged = Judged(bridge, *map(with_incomplete, by_beat))
    judged.reject[~complete] = REASONS.index("incomplete")
    return judged


def _patches(
    screened: Screened, onset: Indices, end: Indices, windows: Groups, params: QualityParameters
) -> tuple[Mask, Mask, dict[str, Mask]]:
    """The patches to bridge, the beats with a bridge, and the beats that each kind of patch spoils.

    Beats with a patch are left as recorded while most of their window's beats have none.
    """
    starts, ends, reason = screened.patch_start, screened.patch_end, screened.patch_reason
    share = covered(starts, ends, onset, end) / (end - onset)
    bridged = (windows.mean(share > 0) > 0.5)[windows.label] & (share > 0)
    bridged &= params.max_bridged > 0
    spoiled = share > np.where(bridged, params.max_bridged, 0)
    faults = {
        name: spoiled & (covered(starts[reason == code], ends[reason == code], onset, end) > 0)
        for code, name in enumerate(PATCH_REASONS)
    }
    return covered(onset[bridged], end[bridged], starts, ends) > 0, bridged, faults


def _judge(
    channel: Channel, params: QualityParameters, screened: Screened, beats: Paired
) -> Judged:
    """Features, quality index and verdict of complete beats."""
    onset, end, rate_hz = beats.onset, beats.end, channel.rate_hz
    bridge, bridged, faults = _patches(
        screened, onset, end, Groups.by_time(onset, rate_hz, params.window_s), params
    )
    signal = measured_signal(channel, screened, bridge)
    pulse = beats.pulse | (not params.require_pulse)
    mean = per_beat(np.add, signal, onset, end) / (end - onset)
    systolic = per_beat(np.maximum, signal, onset, end)
    diastolic = per_beat(np.minimum, signal, onset, end)
    height = systolic - diastolic
    lasting = np.minimum(running_median(height, NEIGHBOURS), running_median(height, _BURST_BEATS))
    low = _low_amplitude(systolic, height, scale_of(channel), params)

    def groups(length_s: float) -> Groups:
        by_time = Groups.by_time(onset, rate_hz, length_s)
        return _by_state(by_time, lasting, pulse) if params.split_by_amplitude else by_time

    minutes = groups(params.template_s)
    duration_s = (end - onset) / rate_hz
    patterned = in_bigeminy(duration_s, mean, height) & pulse & params.keep_patterns
    patterned &= (duration_s > params.min_duration_s) & (duration_s < params.max_duration_s)
    failed = {"duration": sqi.implausible_duration(duration_s, minutes, params) & ~patterned}
    failed["low_amplitude"] = low & (not params.keep_low_amplitude)
    if params.reject_artifacts:
        failed |= faults
    shapes, rise = signal, height
    if params.level_feet and channel.kind in _BREATHING_KINDS and len(onset):
        shapes = _above_feet(signal, onset, end)
        rise = per_beat(np.maximum, shapes, onset, end) - per_beat(np.minimum, shapes, onset, end)
    error = sqi.template_error(shapes, onset, end, minutes, ~_any(failed), rate_hz, params, low)
    failed["template"] = (error > params.max_template_error) & ~patterned
    artifact = _any(failed) | ~pulse
    failed = (failed if params.reject_artifacts else {}) | {"no_pulse": ~pulse}

    sound, windows = ~_any(failed), groups(params.window_s)
    features = beat_features(shapes, onset, end, windows, rate_hz, params, averaged=sound)
    candidates = windows.only(sound & ~patterned)
    for name in params.features:
        failed[name.lower()] = feature_outliers(features, name, candidates, rate_hz, params)
    if params.reject_jumps:
        survivors = windows.only(~_any(failed) & ~patterned)
        failed |= level_shifts(
            mean, rise, signal[onset], features.bl, error, survivors, params.fence
        )

    reject = np.zeros(len(onset), np.int8)
    for code in sorted(map(REASONS.index, failed), reverse=True):
        reject[failed[REASONS[code]]] = code
    return Judged(
        bridge_patch=bridge,
        **features.arrays(),
        mean=mean,
        systolic=systolic,
        diastolic=diastolic,
        sqi=np.where(pulse, sqi.signal_quality_index(error), 0.0),
        artifact=artifact,
        low_amplitude=low,
        patterned=patterned,
        clipped=_clipped(signal, onset, end, systolic),
        reject=reject,
        bridged=bridged,
    )


def _above_feet(signal: Floats, onset: Indices, end: Indices) -> Floats:
    """The signal less a straight line from each beat's start to its end."""
    feet = np.union1d(onset, end)
    return np.asarray(signal - np.interp(np.arange(len(signal)), feet, signal[feet]))


def _any(failed: dict[str, Mask]) -> Mask:
    return np.asarray(np.logical_or.reduce(list(failed.values())))


def _clipped(signal: Floats, onset: Indices, end: Indices, systolic: Floats) -> Mask:
    """Beats that rest on the same ceiling as their neighbours."""
    resting = share_at(signal, onset, end, systolic) > _CLIPPED_SHARE
    return np.asarray(resting & (systolic == running_median(systolic, NEIGHBOURS)))


def _low_amplitude(
    systolic: Floats, height: Floats, scale: Scale, params: QualityParameters
) -> Mask:
    if scale.calibrated or not len(height):
        return sqi.low_amplitude(systolic, height, scale.low_limits(params))
    return np.asarray(height < _LOW_SHARE * np.median(height))


def _by_state(groups: Groups, usual_height: Floats, pulse: Mask) -> Groups:
    """Split each group into its strong beats, its weak beats and what is no pulse."""
    lowest, highest = np.full(groups.count, np.inf), np.zeros(groups.count)
    np.fmin.at(lowest, groups.label[pulse], usual_height[pulse])
    np.fmax.at(highest, groups.label[pulse], usual_height[pulse])
    weak = pulse & (usual_height < np.sqrt(lowest * highest)[groups.label])
    fewest = np.minimum(groups.sum(weak), groups.sum(pulse & ~weak))
    split = (highest > _STATE_RATIO * lowest) & (fewest > NEIGHBOURS)
    return Groups(3 * groups.label + np.where(pulse, weak & split[groups.label], 2))


STAGE = Stage(
    name="quality",
    version=1,
    sections=("quality",),
    needs=(Screened, Paired),
    run=each_channel(judge_beats),
)
