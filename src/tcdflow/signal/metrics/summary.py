"""One row for a window, a period or a channel: its status, its metrics and their cautions."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters.quality import MetricParameters
from tcdflow.schemas.recording import MIN_RATE_HZ, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.signal.metrics.average_beat import (
    Metrics,
    Waveforms,
    average_beats,
    average_metrics,
    clinical_metrics,
)
from tcdflow.signal.numerics.groups import Groups
from tcdflow.signal.numerics.running import running_mean
from tcdflow.signal.quality.sqi import artifact_index
from tcdflow.signal.units import Scale

STATUSES = (
    "ok",
    "rate_too_low",
    "excluded",
    "no_signal",
    "no_pulse",
    "too_few_beats",
    "poor_quality",
    "implausible",
)
CAUTIONS = (
    "low_amplitude",
    "irregular_rhythm",
    "slow_pulse",
    "noisy",
    "bridged",
    "clipped",
    "partial",
    "unknown_unit",
)

_CAUTION_TEXT = np.array(
    [
        ",".join(caution for bit, caution in enumerate(CAUTIONS) if code >> bit & 1) or None
        for code in range(1 << len(CAUTIONS))
    ]
)
_SILENT_S = 15.0
"""Any living heart shows a pulse within this much signal."""
_NEARBY_WINDOWS = 2
"""The accepted share is averaged over this many windows on each side, since one's own is noisy."""
_NOISY_SQI = 90.0
_IRREGULAR_SHARE = 0.2
"""A rhythm is irregular when more than this share of its beats change length abruptly."""
_MAX_PULSATILITY = 20.0
"""Above this the mean is as good as zero: the signal has been high-passed or centred."""


@dataclass(frozen=True, eq=False)
class ReviewedBeats(Columns):
    """What a summary needs to know about each onset."""

    onset: Indices
    end: Indices
    accepted: Mask
    pulse: Mask
    excluded: Mask
    artifact: Mask
    damped: Mask
    """In a lasting stretch of low amplitude."""
    abrupt: Mask
    """Much longer or shorter than the beat before."""
    slow: Mask
    """In a lasting stretch of 50 a minute or less."""
    bridged: Mask
    clipped: Mask
    sqi: Floats
    p2_p1_ratio: Floats


@dataclass(frozen=True)
class Extent:
    """Seconds of each row's stretch: in all, with lost signal, and excluded by a user."""

    duration_s: Floats
    lost_s: Floats
    excluded_s: Floats


@dataclass(frozen=True)
class Summariser:
    signal: Floats
    rate_hz: float
    scale: Scale
    window_s: float
    params: MetricParameters

    def windows(self, beats: ReviewedBeats, extent: Extent) -> Arrays:
        """A row for each window. One that is not `ok` accepts no beat."""
        windows = self._windows_of(beats, len(extent.duration_s))
        metrics, averages = self._averages(beats, windows)
        judged = windows.sum(beats.pulse & ~beats.excluded)
        needed = np.maximum(self.params.min_beats, self.params.min_accepted_fraction * judged)
        enough = windows.sum(beats.accepted) >= needed
        lowest, highest = self.scale.plausible_systolic
        plausible = (metrics.systolic > lowest) & (metrics.systolic < highest)
        plausible &= np.isfinite(metrics.mean + metrics.diastolic)
        status = np.where(enough, "implausible", self._why_not(beats, windows, extent))
        status = np.where(enough & plausible, "ok", status)
        return self._rows(beats, windows, extent, status, metrics, averages)

    def pooled(self, beats: ReviewedBeats, extent: Extent, implausible: bool) -> Arrays:
        """One row for any set of beats.

        They are averaged window by window and the results pooled, because one average beat over
        hours of changing heart rate would have the shape of none of them.
        """
        windows = self._windows_of(beats)
        metrics, averages = self._averages(beats, windows)
        weight = self._weights(beats, windows)
        whole = Groups(np.zeros(len(beats.onset), np.int64), 1)
        status = np.array(["ok"])
        if beats.accepted.sum() < self.params.min_beats:
            status = np.where(implausible, "implausible", self._why_not(beats, whole, extent))
        filled = Groups(np.where(weight > 0, 0, -1), 1)
        starts, ends = averages.bounds[:-1], averages.bounds[1:]
        average = average_beats(averages.samples, starts, ends, filled, weight)
        return self._rows(beats, whole, extent, status, _pool(metrics, weight), average)

    def _windows_of(self, beats: ReviewedBeats, count: int | None = None) -> Groups:
        return Groups(Groups.by_time(beats.onset, self.rate_hz, self.window_s).label, count)

    def _seconds(self, beats: ReviewedBeats, chosen: Mask, rows: Groups) -> Floats:
        return rows.sum((beats.end - beats.onset) * chosen) / self.rate_hz

    def _weights(self, beats: ReviewedBeats, windows: Groups) -> Floats:
        """Each window's accepted time, over the share of the pulse that is accepted around it.

        Otherwise a lasting rise that is harder to measure, such as one of ICP, would count less.
        """
        accepted_s = self._seconds(beats, beats.accepted, windows)
        pulse_s = self._seconds(beats, beats.pulse & ~beats.excluded, windows)
        filled = accepted_s > 0
        around = running_mean(np.column_stack((pulse_s, accepted_s))[filled], _NEARBY_WINDOWS)
        accepted_s[filled] *= around[:, 0] / around[:, 1]
        return accepted_s

    def _averages(self, beats: ReviewedBeats, windows: Groups) -> tuple[Metrics, Waveforms]:
        metrics, averages = average_metrics(
            self.signal,
            beats.onset[beats.accepted],
            beats.end[beats.accepted],
            Groups(windows.label[beats.accepted], windows.count),
            self.rate_hz,
            time_weighted_mean=self.params.time_weighted_mean,
            smooth_noise=self.params.smooth_noise,
        )
        if self.params.rate_from_all_beats:
            every = windows.only(beats.pulse & ~beats.excluded)
            rate_bpm = 60 * self.rate_hz / every.mean(beats.end - beats.onset)
            irregular = _irregular(beats, windows)
            metrics.heart_rate_bpm[irregular] = rate_bpm[irregular]
        return metrics, averages

    def _why_not(self, beats: ReviewedBeats, rows: Groups, extent: Extent) -> NDArray[np.str_]:
        """The status that each row has if too few of its beats are accepted."""
        complete, pulse = rows.sum(beats.end >= 0), rows.sum(beats.pulse)
        few, half_s = self.params.min_beats, extent.duration_s / 2
        judged = rows.sum(beats.pulse & ~beats.excluded)
        silent = (pulse == 0) & (extent.duration_s - extent.lost_s >= _SILENT_S)
        causes = {
            "rate_too_low": np.full(rows.count, self.rate_hz < MIN_RATE_HZ),
            "excluded": (extent.excluded_s > half_s) | ((pulse >= few) & (judged < few)),
            "no_signal": (extent.lost_s >= half_s) & (pulse < 2 * few),
            "no_pulse": (pulse < complete / 2) & (complete >= 2 * few) | silent,
            "too_few_beats": judged < 2 * few,
        }
        return np.select(list(causes.values()), list(causes), "poor_quality")

    def _rows(
        self,
        beats: ReviewedBeats,
        rows: Groups,
        extent: Extent,
        status: NDArray[np.str_],
        metrics: Metrics,
        averages: Waveforms,
    ) -> Arrays:
        ok = status == "ok"
        beats = replace(beats, accepted=beats.accepted & ok[rows.label])
        accepted = rows.only(beats.accepted)
        waveforms = np.empty(rows.count, object)
        for row in np.flatnonzero(ok).tolist():
            waveforms[row] = averages[row]
        metrics = without_false_ratios(metrics, self.scale)
        ratio = beats.p2_p1_ratio
        return metrics.only_where(ok).arrays() | {
            "status": status.astype(object),
            "beat_count": rows.sizes,
            "accepted_count": accepted.sizes,
            "p2_p1_ratio": accepted.only(np.isfinite(ratio)).median(ratio),
            "sqi": accepted.mean(beats.sqi),
            "artifact_index": artifact_index(beats.artifact, rows.only(beats.end >= 0)),
            "cautions": _CAUTION_TEXT[self._cautions(beats, rows, extent) * ok],
            "average_waveform": waveforms,
        }

    def _cautions(self, beats: ReviewedBeats, rows: Groups, extent: Extent) -> Indices:
        accepted = rows.only(beats.accepted)
        raised = {
            "low_amplitude": accepted.sum(beats.damped) >= self.params.min_beats,
            "irregular_rhythm": _irregular(beats, rows),
            "slow_pulse": accepted.sum(beats.slow) >= self.params.min_beats,
            "noisy": accepted.mean(beats.sqi) < _NOISY_SQI,
            "bridged": accepted.sum(beats.bridged) > 0,
            "clipped": accepted.mean(beats.clipped) > 0.5,
            "partial": self._seconds(beats, beats.accepted, rows) < extent.duration_s / 2,
            "unknown_unit": np.asarray(not self.scale.calibrated and self.scale.kind != "ppg"),
        }
        return np.asarray(sum(raised[caution] * (1 << bit) for bit, caution in enumerate(CAUTIONS)))


def without_false_ratios(metrics: Metrics, scale: Scale) -> Metrics:
    """PI and RI need a true zero. PPG has none, and only a known velocity may run below it."""
    may_reverse = scale.kind == "cbfv" and scale.calibrated
    meaningful = (metrics.pulsatility_index < _MAX_PULSATILITY) & (scale.kind != "ppg")
    meaningful &= (metrics.diastolic >= 0) | may_reverse
    known = metrics.only_where(meaningful)
    return replace(
        metrics, pulsatility_index=known.pulsatility_index, resistance_index=known.resistance_index
    )


def _irregular(beats: ReviewedBeats, rows: Groups) -> Mask:
    return rows.only(beats.accepted).mean(beats.abrupt) > _IRREGULAR_SHARE


def _pool(metrics: Metrics, weight: Floats) -> Metrics:
    """The weighted average of each metric over windows."""

    def pooled(values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.array([(values * weight)[known].sum() / weight[known].sum()])

    return clinical_metrics(
        pooled(metrics.mean),
        pooled(metrics.systolic),
        pooled(metrics.diastolic),
        60 / pooled(metrics.heart_rate_bpm),
        pooled(metrics.upstroke_time_s),
        pooled(metrics.acceleration * metrics.upstroke_time_s),
    )
