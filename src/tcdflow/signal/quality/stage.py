"""Two verdicts on each beat.

It is *valid* if it is a true measurement, however unusual: it has none of the ARTIFACTS. It is
*accepted* for the average beat if it is also none of the OUTLIERS among the valid beats near it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.quality import FEATURES, QualityParameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import PATCH_REASONS, Judged, Paired, Screened
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, covered, per_beat, share_at
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.quality import distortion, outliers, pressure_faults, sqi
from tcdflow.signal.quality.bigeminy import in_bigeminy
from tcdflow.signal.screening import usable
from tcdflow.signal.stage import Inputs, Made, Stage
from tcdflow.signal.units import Scale, scale_of

ARTIFACTS = (
    "incomplete",
    "flush",
    "zeroed",
    "calibration",
    "no_pulse",
    "duration",
    *PATCH_REASONS,
    "low_amplitude",
    "blocked_line",
    "template",
    "cuff_failure",
    "level",
)
OUTLIERS = (*(name.lower() for name in FEATURES), "pulse_height")
REASONS = ("none", *ARTIFACTS, *OUTLIERS)
"""A beat is given the first that applies."""

_LOW_SHARE = 1 / 3
"""Without a unit, a pulse is low under this share of the channel's median pulse."""
_CLIPPED_SHARE = 0.08
"""No real peak holds one value for this share of its beat."""


def measured_signal(channel: Channel, screened: Screened, bridge: Mask) -> Floats:
    """The unfiltered signal in the results' unit, speed positive, with some patches bridged."""
    signal = usable.bridged(channel.samples, screened, bridge)
    factor = scale_of(channel).factor
    return signal if factor == 1 else signal * factor


def _run(inputs: Inputs) -> Made:
    judged, heartbeats, pressures = {}, {}, []
    for label, channel in inputs.channels.items():
        paired = inputs.get(Paired, label)
        judged[label] = judge_beats(channel, inputs.params, inputs.get(Screened, label), paired)
        heartbeats[label] = paired.heartbeat
        if channel.kind == "abp":
            pressures.append(label)
    for label, own in judged.items():
        for other in pressures if inputs.params.quality.keep_atypical else ():
            _vouch(own, heartbeats[label], judged[other], heartbeats[other])
        yield label, own


@np.errstate(all="ignore")
def _vouch(own: Judged, heartbeat: Indices, pressure: Judged, its_heartbeat: Indices) -> None:
    """A jump of velocity is valid if arterial pressure jumps with it, as in a cough."""
    jumped = np.flatnonzero((own.reject == REASONS.index("level")) & (heartbeat >= 0))
    if not len(jumped):
        return
    _, mine, theirs = np.intersect1d(heartbeat[jumped], its_heartbeat, return_indices=True)
    changes = distortion.level_changes(own.mean), distortion.level_changes(pressure.mean)
    shared = distortion.shares_jump(changes[0][jumped[mine]], changes[1][theirs])
    vouched = jumped[mine][shared & pressure.valid[theirs]]
    own.valid[vouched], own.artifact[vouched] = True, False


@np.errstate(all="ignore")  # Samples near the largest float overflow; their beats are rejected.
def judge_beats(channel: Channel, params: Parameters, screened: Screened, paired: Paired) -> Judged:
    """One channel's verdicts, from that channel alone."""
    complete = paired.end >= 0
    judged = _judge(channel, params.quality, screened, paired.take(complete))

    def with_incomplete(values: NDArray[Any]) -> NDArray[Any]:
        every = np.full(len(complete), np.nan if values.dtype == np.float64 else 0, values.dtype)
        every[complete] = values
        return every

    bridge, *by_beat = judged.arrays().values()
    judged = Judged(bridge, *map(with_incomplete, by_beat))
    judged.reject[~complete] = REASONS.index("incomplete")
    if params.quality.pressure_faults and channel.kind == "abp" and judged.valid.any():
        _name_interruptions(channel, screened, paired, judged)
    return judged


def _name_interruptions(
    channel: Channel, screened: Screened, beats: Paired, judged: Judged
) -> None:
    """Screening sets a plateau aside if its edges are sharp. The beat that it cuts says why."""
    cut = np.flatnonzero(beats.end[:-1] < 0)
    if not len(cut):
        return
    valid = np.flatnonzero(judged.valid)
    systolic, diastolic = (
        np.interp(cut, valid, each[valid]) for each in (judged.systolic, judged.diastolic)
    )
    signal = measured_signal(channel, screened, judged.bridge_patch)
    found = pressure_faults.plateaus(
        signal, beats.onset[cut], beats.onset[cut + 1], systolic, diastolic, channel.rate_hz
    )
    for reason, chosen in reversed(found.items()):
        judged.reject[cut[chosen]] = REASONS.index(reason)


def _judge(
    channel: Channel, params: QualityParameters, screened: Screened, beats: Paired
) -> Judged:
    """Features, quality index and verdicts of complete beats."""
    onset, end, rate_hz, scale = beats.onset, beats.end, channel.rate_hz, scale_of(channel)
    windows = Groups.by_time(onset, rate_hz, params.window_s)
    bridge, bridged, patched = _patches(screened, onset, end, windows, params)
    signal = measured_signal(channel, screened, bridge)
    pulse = beats.pulse | (not params.require_pulse)
    mean = per_beat(np.add, signal, onset, end) / (end - onset)
    systolic = per_beat(np.maximum, signal, onset, end)
    diastolic = per_beat(np.minimum, signal, onset, end)
    height, duration_s = systolic - diastolic, (end - onset) / rate_hz
    low, lasting = _low_amplitude(systolic, height, scale, params), outliers.lasting_height(height)
    windows = outliers.by_state(windows, lasting, pulse, params)
    minutes = Groups.by_time(onset, rate_hz, params.template_s)
    minutes = outliers.by_state(minutes, lasting, pulse, params)
    shapes = outliers.for_comparing(signal, onset, end, channel, params)
    patterned = in_bigeminy(duration_s, mean, height) & pulse & params.keep_patterns
    patterned &= (duration_s > params.min_duration_s) & (duration_s < params.max_duration_s)

    # Wadehn and Heldt's checks and template.
    failed = {"duration": sqi.implausible_duration(duration_s, minutes, params) & ~patterned}
    failed["low_amplitude"] = low & (not params.keep_low_amplitude)
    if params.reject_artifacts:
        failed |= patched
    error = sqi.template_error(shapes, onset, end, minutes, ~_any(failed), rate_hz, params, low)
    failed["template"] = (error > params.max_template_error) & ~patterned

    # Those fail an unusual beat as they do a false one, so ask which it is.
    if params.keep_atypical:
        remainder = distortion.distortion(
            shapes, onset, end, windows, ~_any(failed), low, mean, rate_hz
        )
        distorted = (remainder > params.max_distortion) & ~patterned
        failed["duration"] &= (duration_s <= params.min_duration_s) | distorted
        failed["duration"] |= distortion.fragments(duration_s, distorted)
        failed["duration"] &= ~beats.confirmed
        failed["template"] = distorted
    if params.reject_jumps and channel.kind == "cbfv":
        failed["level"] = distortion.level_jumps(mean, duration_s, windows)
        fell = distortion.falls_through_diastole(signal, onset, end, diastolic, height, rate_hz)
        failed["dropout"] = fell | patched["dropout"]
    if params.pressure_faults and channel.kind == "abp":
        true_zero = scale.calibrated or pressure_faults.has_true_zero(
            systolic[pulse], diastolic[pulse]
        )
        levels = pressure_faults.Pressures(mean, systolic, diastolic, pulse, true_zero)
        failed |= pressure_faults.in_beats(signal, onset, end, levels, rate_hz)
    artifact = _any(failed) | ~pulse
    failed = (failed if params.reject_artifacts else {}) | {"no_pulse": ~pulse}
    valid = ~_any(failed)

    features, unusual = outliers.find_outliers(
        shapes,
        onset,
        end,
        windows,
        rate_hz,
        params,
        valid=valid,
        patterned=patterned,
        height=height if shapes is signal else outliers.pulse_heights(shapes, onset, end),
        error=error,
    )
    reject = _first_reason(failed | unusual)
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
        valid=valid if params.keep_atypical else reject == 0,
    )


def _any(failed: Mapping[str, Mask]) -> Mask:
    return np.asarray(np.logical_or.reduce(list(failed.values())))


def _first_reason(failed: Mapping[str, Mask]) -> NDArray[np.int8]:
    reject = np.zeros(len(failed["no_pulse"]), np.int8)
    for code in sorted(map(REASONS.index, failed), reverse=True):
        reject[failed[REASONS[code]]] = code
    return reject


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


STAGE = Stage(name="quality", version=2, sections=("quality",), needs=(Screened, Paired), run=_run)
