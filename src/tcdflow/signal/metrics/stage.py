"""A channel's tables: its beats after the user's review, and their summaries."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Mask
from tcdflow.schemas.review import Review
from tcdflow.schemas.stage_outputs import (
    LOST_REASONS,
    PATCH_REASONS,
    Judged,
    MarkerRows,
    Paired,
    Peaks,
    Screened,
)
from tcdflow.schemas.tables.definition import Arrays, Tables
from tcdflow.schemas.tables.protocols import STRETCHES
from tcdflow.schemas.tables.results import BEATS, CHANNELS, PERIODS, SPANS, WINDOWS
from tcdflow.signal.metrics.average_beat import clinical_metrics
from tcdflow.signal.metrics.review import ReviewedBeats, reviewed, to_spans
from tcdflow.signal.metrics.summary import Summariser, without_false_ratios
from tcdflow.signal.numerics.groups import covered
from tcdflow.signal.numerics.spans import Spans, joined, runs, without
from tcdflow.signal.protocols.periods import periods_of, stretch_columns
from tcdflow.signal.quality import stage as quality
from tcdflow.signal.quality.features import Features
from tcdflow.signal.repair.beat_lengths import ACTIONS
from tcdflow.signal.stage import Stage, each_channel
from tcdflow.signal.units import scale_of


@np.errstate(all="ignore")  # A row without beats divides zero by zero: its metrics are null.
def measure_channel(
    channel: Channel,
    params: Parameters,
    screened: Screened,
    paired: Paired,
    peaks: Peaks,
    judged: Judged,
    review: Review,
    markers: MarkerRows,
) -> Tables:
    rate_hz, length = channel.rate_hz, len(channel.samples)
    signal = quality.measured_signal(channel, screened, judged.bridge_patch)
    excluded = to_spans(review.excluded, channel)
    pulseless = to_spans([(0, np.inf)] if params.metrics.pulseless else review.pulseless, channel)
    beats = reviewed(paired, peaks, judged, review, rate_hz, excluded=excluded, pulseless=pulseless)
    if not params.heartbeats.cross_check:
        beats.unpaired[:] = False
    lost, steady = (screened.lost_start, screened.lost_end), pulseless
    if len(pulseless[0]):
        lost, steady = _steady_flow(screened, pulseless, excluded, length)
    summariser = Summariser(channel, signal, params, lost, excluded, steady)
    windows, whole, beats = summariser.windows_and_channel(beats)

    periods = periods_of(params.protocol.periods, markers.timeline(), review, channel.duration_s)
    summaries = [summariser.period(beats, to_spans(each, channel)) for each in periods.values()]
    verdicts = {
        "valid": beats.valid,
        "accepted": beats.accepted,
        "reject_reason": beats.reason,
        "overruled": beats.overruled,
    }
    return {
        "channels": _description(channel, screened, whole["status"][0] == "ok") | whole,
        "windows": windows,
        "beats": _beat_columns(signal, channel, paired, peaks, judged, beats.pulse) | verdicts,
        "spans": _spans(screened, beats, excluded, pulseless, rate_hz),
        "stretches": stretch_columns(periods, review, channel.label),
        "periods": {
            "period": np.array(list(periods), object),
            "start_s": np.array([np.min(times_s) for times_s in periods.values()], float),
            "end_s": np.array([np.max(times_s) for times_s in periods.values()], float),
        }
        | {
            name: np.concatenate([each[name] for each in summaries]) if summaries else values[:0]
            for name, values in whole.items()
        },
    }


def _steady_flow(
    screened: Screened, pulseless: Spans, excluded: Spans, length: int
) -> tuple[Spans, Spans]:
    """The lost signal, and the true samples of flow that is declared to have no pulse.

    Beside a pulse, screening takes such flow for faint noise. There, it is not lost after all.
    """
    faint = screened.lost_reason == LOST_REASONS.index("faint")
    lost = joined(
        (screened.lost_start[~faint], screened.lost_end[~faint]),
        without((screened.lost_start[faint], screened.lost_end[faint]), pulseless, length),
    )
    false = joined(lost, excluded, (screened.patch_start, screened.patch_end))
    return lost, without(pulseless, false, length)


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
        "heartbeat": np.where(paired.heartbeat >= 0, paired.heartbeat, np.nan),
        "sqi": judged.sqi,
        "artifact": judged.artifact,
        "low_amplitude": judged.low_amplitude,
        **Features.from_arrays(judged.arrays()).arrays(),
        **metrics.only_where(~no_pulse).arrays(),
    }


def _spans(
    screened: Screened, beats: ReviewedBeats, excluded: Spans, pulseless: Spans, rate_hz: float
) -> Arrays:
    def run_of(chosen: Mask) -> Spans:
        first, after = runs(chosen)
        return beats.onset[first], beats.end[after - 1]

    declared = covered(*pulseless, beats.onset, beats.end) > 0
    labelled = [
        ("no_pulse", *run_of(~beats.pulse & (beats.end >= 0) & ~declared)),
        ("low_amplitude", *run_of(beats.damped)),
        ("excluded", *excluded),
        ("pulseless", *pulseless),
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
    version=2,
    sections=("quality", "metrics", "protocol.periods"),
    needs=(Screened, Paired, Peaks, Judged, Review, MarkerRows),
    run=each_channel(measure_channel),
    tables=(CHANNELS, WINDOWS, BEATS, SPANS, PERIODS, STRETCHES),
)
