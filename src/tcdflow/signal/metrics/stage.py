"""A channel's tables: its beats after the user's review, and their summaries."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.review import ONSET_TOLERANCE_S, Review
from tcdflow.schemas.stage_outputs import (
    LOST_REASONS,
    PATCH_REASONS,
    Judged,
    Paired,
    Peaks,
    Screened,
)
from tcdflow.schemas.tables.definition import Arrays, Tables
from tcdflow.schemas.tables.results import BEATS, CHANNELS, PERIODS, SPANS, WINDOWS
from tcdflow.signal.metrics.average_beat import clinical_metrics
from tcdflow.signal.metrics.summary import Extent, ReviewedBeats, Summariser, without_false_ratios
from tcdflow.signal.numerics.groups import NEIGHBOURS, Groups, covered
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.numerics.spans import Spans, runs
from tcdflow.signal.quality import stage as quality
from tcdflow.signal.quality.features import Features
from tcdflow.signal.repair.beat_lengths import ACTIONS
from tcdflow.signal.stage import Stage, each_channel
from tcdflow.signal.units import scale_of

_ABRUPT_CHANGE = 0.2
"""A beat that differs in length from the one before by this share is out of rhythm."""
_TWO_BEATS = 1.75
_TRUE_SQI = 70.0
"""A beat this much longer than the next, or of no better quality, may not be one heartbeat."""
_SLOW_BEAT_S = 1.18
"""A pulse of up to 50 a minute may be every other beat of a heart at up to 100."""


@np.errstate(all="ignore")  # A row without beats divides zero by zero: its metrics are null.
def measure_channel(
    channel: Channel,
    params: Parameters,
    screened: Screened,
    paired: Paired,
    peaks: Peaks,
    judged: Judged,
    review: Review,
) -> Tables:
    rate_hz = channel.rate_hz
    signal = quality.measured_signal(channel, screened, judged.bridge_patch)
    window_s = max(params.quality.window_s, 1 / rate_hz)
    summarise = Summariser(signal, rate_hz, scale_of(channel), window_s, params.metrics)
    excluded = _stretches(review.excluded, channel)
    beats, reason, overruled = _reviewed(paired, peaks, judged, excluded, review, rate_hz)

    def extent(starts: Indices, ends: Indices) -> Floats:
        lost = covered(screened.lost_start, screened.lost_end, starts, ends)
        return np.array([ends - starts, lost, covered(*excluded, starts, ends)]) / rate_hz

    count = int((len(signal) - 1) / rate_hz // window_s) + 1
    edges_s = np.minimum(np.arange(count + 1) * window_s, channel.duration_s)
    edges = _samples(edges_s, channel)
    windows = summarise.windows(beats, Extent(*extent(edges[:-1], edges[1:])))
    status = windows["status"][Groups.by_time(beats.onset, rate_hz, window_s).label]
    refused = beats.accepted & (status != "ok")
    reason[refused] = status[refused]
    beats = replace(beats, accepted=beats.accepted & ~refused)

    def pooled(times_s: Iterable[tuple[float, float]]) -> Arrays:
        stretches = _stretches(times_s, channel)
        inside = covered(*stretches, beats.onset, beats.onset + 1) > 0
        total = Extent(*extent(*stretches).sum(axis=1, keepdims=True))
        return summarise.pooled(
            beats.take(inside), total, "implausible" in status[inside & refused]
        )

    whole = pooled([(0.0, channel.duration_s)])
    periods = {
        name: [(period.start_s, period.end_s) for period in review.periods if period.name == name]
        for name in dict.fromkeys(period.name for period in review.periods)
    }
    summaries = [pooled(times_s) for times_s in periods.values()]
    verdicts = {"accepted": beats.accepted, "reject_reason": reason, "overruled": overruled}
    return {
        "channels": _description(channel, screened, whole["status"][0] == "ok") | whole,
        "windows": {"start_s": edges_s[:-1], "end_s": edges_s[1:]} | windows,
        "beats": _beat_columns(signal, channel, paired, peaks, judged, beats.pulse) | verdicts,
        "spans": _spans(screened, beats, excluded, rate_hz),
        "periods": {
            "period": np.array(list(periods), object),
            "start_s": np.array([np.min(times_s) for times_s in periods.values()], float),
            "end_s": np.array([np.max(times_s) for times_s in periods.values()], float),
        }
        | {
            name: np.concatenate([values[:0], *(summary[name] for summary in summaries)])
            for name, values in whole.items()
        },
    }


def _samples(times_s: Floats, channel: Channel) -> Indices:
    """The first sample at or after each time."""
    position = np.ceil(times_s * channel.rate_hz - 1e-6)
    return np.clip(position, 0, len(channel.samples)).astype(np.int64)


def _stretches(times_s: Iterable[tuple[float, float]], channel: Channel) -> Spans:
    """The union of (start_s, end_s) pairs, within the channel."""
    starts, ends = np.sort(_samples(np.array(list(times_s), float).reshape(-1, 2), channel), 0).T
    apart = starts[1:] > ends[:-1]
    starts, ends = np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])
    return starts[ends > starts], ends[ends > starts]


def _reviewed(
    paired: Paired,
    peaks: Peaks,
    judged: Judged,
    excluded: Spans,
    review: Review,
    rate_hz: float,
) -> tuple[ReviewedBeats, NDArray[np.object_], Mask]:
    """The beats, why each is rejected, and whether a user decided. Exclusions come last."""
    onset, end = paired.onset, paired.end
    reason = np.array([None, *quality.REASONS[1:]], object)[judged.reject]
    accepted = judged.reject == 0
    overruled = np.zeros(len(onset), np.bool_)
    for time_s, accept in review.overruled:
        beat = np.searchsorted(onset, (time_s + ONSET_TOLERANCE_S) * rate_hz, "right") - 1
        if beat >= 0 and time_s * rate_hz < end[beat]:
            overruled[beat], accepted[beat] = True, accept
            reason[beat] = None if accept else "overruled"
    left_out = covered(*excluded, onset, np.maximum(end, onset + 1)) > 0
    reason[left_out] = "excluded"
    pulse = accepted | ((end >= 0) & (judged.reject != quality.REASONS.index("no_pulse")))
    damped = np.zeros(len(onset), np.bool_)
    damped[pulse] = running_median(judged.low_amplitude[pulse].astype(float), NEIGHBOURS) > 0
    slow = running_median(np.where(accepted, judged.bl, np.nan), NEIGHBOURS) > _SLOW_BEAT_S
    beats = ReviewedBeats(
        onset=onset,
        end=end,
        accepted=accepted & ~left_out,
        pulse=pulse,
        excluded=left_out,
        artifact=judged.artifact,
        damped=damped,
        abrupt=_abrupt(judged.bl, judged.sqi) | judged.patterned,
        slow=slow,
        bridged=judged.bridged,
        clipped=judged.clipped,
        sqi=judged.sqi,
        p2_p1_ratio=peaks.p2_p1_ratio,
    )
    return beats, reason, overruled


def _abrupt(length: Floats, sqi: Floats) -> Mask:
    """Beats that follow a true heartbeat of quite another length, not a fault of detection.

    Two beats that add up to the next were one, cut by a false onset.
    """
    abrupt = np.zeros(len(length), np.bool_)
    ratio = length[:-1] / length[1:]
    abrupt[1:] = (
        (np.abs(ratio - 1) > _ABRUPT_CHANGE) & (ratio < _TWO_BEATS) & (sqi[:-1] > _TRUE_SQI)
    )
    halves = np.abs((length[:-2] + length[1:-1]) / length[2:] - 1) < _ABRUPT_CHANGE / 2
    abrupt[2:] &= ~halves
    return abrupt


def _description(channel: Channel, screened: Screened, measured: bool) -> Arrays:
    direction = "toward" if screened.direction[0] > 0 else "away"
    text = {
        "kind": channel.kind,
        "vessel": channel.vessel,
        "side": channel.side,
        "unit": scale_of(channel).unit,
        "direction": direction if measured and channel.kind == "cbfv" else None,
    }
    columns = {name: np.array([value], object) for name, value in text.items()}
    return columns | {"rate_hz": np.array([channel.rate_hz], float)}


def _beat_columns(
    signal: Floats, channel: Channel, paired: Paired, peaks: Peaks, judged: Judged, pulse: Mask
) -> Arrays:
    """What is no pulse keeps its times and features, but has no metrics."""
    onset, peak, rate_hz = paired.onset, peaks.peak, channel.rate_hz
    metrics = clinical_metrics(
        judged.mean,
        judged.systolic,
        judged.diastolic,
        judged.bl,
        np.where(peak > onset, (peak - onset) / rate_hz, np.nan),
        signal[peak] - signal[onset],
    )
    metrics = without_false_ratios(metrics, scale_of(channel))
    no_pulse = ~pulse & (paired.end >= 0)
    return {
        "onset_s": onset / rate_hz,
        "peak_s": np.where(peak >= 0, peak / rate_hz, np.nan),
        "duration_s": judged.bl,
        "repair": np.array(ACTIONS, object)[paired.repair],
        "shift_s": paired.shift / rate_hz,
        "p2_p1_ratio": peaks.p2_p1_ratio,
        "sqi": judged.sqi,
        "artifact": judged.artifact,
        "low_amplitude": judged.low_amplitude,
        **Features.from_arrays(judged.arrays()).arrays(),
        **metrics.only_where(~no_pulse).arrays(),
    }


def _spans(screened: Screened, beats: ReviewedBeats, excluded: Spans, rate_hz: float) -> Arrays:
    def run_of(chosen: Mask) -> Spans:
        first, after = runs(chosen)
        return beats.onset[first], beats.end[after - 1]

    labelled = [
        ("no_pulse", *run_of(~beats.pulse & (beats.end >= 0))),
        ("low_amplitude", *run_of(beats.damped)),
        ("excluded", *excluded),
    ]
    for code, label in enumerate(LOST_REASONS):
        chosen = screened.lost_reason == code
        labelled.append((label, screened.lost_start[chosen], screened.lost_end[chosen]))
    for code, label in enumerate(PATCH_REASONS):
        chosen = screened.patch_reason == code
        labelled.append((label, screened.patch_start[chosen], screened.patch_end[chosen]))
    labels, starts, ends = zip(*labelled, strict=True)
    order = np.argsort(np.concatenate(starts), kind="stable")
    return {
        "start_s": np.concatenate(starts)[order] / rate_hz,
        "end_s": np.concatenate(ends)[order] / rate_hz,
        "label": np.array(labels, object).repeat(list(map(len, starts)))[order],
    }


STAGE = Stage(
    name="metrics",
    version=1,
    sections=("quality", "metrics"),
    needs=(Screened, Paired, Peaks, Judged, Review),
    run=each_channel(measure_channel),
    tables=(CHANNELS, WINDOWS, BEATS, SPANS, PERIODS),
)
