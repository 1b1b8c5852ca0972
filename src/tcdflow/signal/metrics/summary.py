"""One row for a window, a period or a channel.

The mean and the heart rate come from all valid beats. Everything else is read from the average of
the accepted beats, including the mean that PI divides by.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Mask
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.signal.metrics.average_beat import (
    Metrics,
    Waveforms,
    average_beats,
    average_metrics,
    clinical_metrics,
)
from tcdflow.signal.metrics.levels import Levels, levels_in, time_weights
from tcdflow.signal.metrics.review import ReviewedBeats, to_samples
from tcdflow.signal.metrics.status import Extent, cautions, why_not
from tcdflow.signal.numerics.groups import Groups, covered
from tcdflow.signal.numerics.spans import Spans, joined
from tcdflow.signal.quality import outliers
from tcdflow.signal.quality.sqi import artifact_index
from tcdflow.signal.units import Scale, scale_of

_BEAT_S = 0.75
"""At slow heart rates, this much valid signal counts as one of `metrics.min_beats`."""
_RUINED = ("no_pulse", "poor_quality", "implausible")
"""In a window with one of these statuses, even the beats that pass every check are not valid."""
_MAX_PULSATILITY = 20.0
"""Above this the mean is as good as zero: the signal has been high-passed or centred."""


@dataclass(frozen=True)
class _Measured:
    """For each window, or for several pooled into one row."""

    shape: Metrics
    """Of the average beat."""
    average: Waveforms
    levels: Levels
    heart_rate_bpm: Floats


@dataclass(frozen=True, eq=False)
class Summariser:
    channel: Channel
    signal: Floats
    params: Parameters
    lost: Spans
    excluded: Spans
    steady: Spans
    """True flow that is declared to have no pulse."""

    def windows_and_channel(self, beats: ReviewedBeats) -> tuple[Arrays, Arrays, ReviewedBeats]:
        """A row for each window, one for the channel, and the beats as the windows leave them."""
        edges = to_samples(self._edges_s, self.channel)
        spans, rules = (edges[:-1], edges[1:]), self.params.metrics
        windows = Groups(self._window_of(beats).label, len(edges) - 1)
        measured, extent = self._measure(beats, windows, spans), self._extent(spans)
        needed = rules.min_accepted_fraction * windows.sum(beats.pulse & ~beats.excluded)
        enough = self._has_beats(beats, windows) & (windows.sum(beats.valid) >= needed)
        status = self._status(beats, windows, extent, measured, enough)

        if (failed := (status != "ok")[windows.label]).any():
            ruined = np.isin(status, _RUINED)[windows.label] if self._keeps_atypical else failed
            if (beats.valid & ruined | beats.accepted & failed).any():
                beats = beats.refused(status.astype(object)[windows.label], failed, ruined)
                measured = self._measure(beats, windows, spans)
        times = {"start_s": self._edges_s[:-1], "end_s": self._edges_s[1:]}
        rows = self._rows(beats, windows, extent, status, measured)
        if status.tolist() == ["ok"]:  # A short scan has nothing to pool.
            return times | rows, rows, beats
        whole = self._pooled_row(beats, windows, (edges[:1], edges[-1:]), measured)
        return times | rows, whole, beats

    def period(self, beats: ReviewedBeats, spans: Spans) -> Arrays:
        """One row for some stretches. Their beats are compared with each other, not with those
        of the windows, among which a response would be an outlier."""
        inside = beats.take(covered(*spans, beats.onset, beats.onset + 1) > 0)
        windows = self._window_of(inside)
        if self._keeps_atypical:
            count, length_s = len(inside.onset), (spans[1] - spans[0]).sum() / self.channel.rate_hz
            parts = max(1, round(length_s / self._window_s))
            windows = Groups(np.arange(count) * parts // max(count, 1), parts)
            inside = replace(inside, accepted=self._typical(inside, windows))
        edges = to_samples(self._edges_s, self.channel)
        cuts = edges[covered(*spans, edges - 1, edges + 1) == 2]
        pieces = np.sort(np.append(spans[0], cuts)), np.sort(np.append(spans[1], cuts))
        measured = self._measure(inside, windows, pieces, among=beats)
        return self._pooled_row(inside, windows, spans, measured)

    @property
    def _keeps_atypical(self) -> bool:
        return self.params.quality.keep_atypical

    @cached_property
    def _scale(self) -> Scale:
        return scale_of(self.channel)

    @cached_property
    def _window_s(self) -> float:
        return max(self.params.quality.window_s, 1 / self.channel.rate_hz)

    @cached_property
    def _edges_s(self) -> Floats:
        count = int((len(self.signal) - 1) / self.channel.rate_hz // self._window_s) + 1
        return np.asarray(
            np.minimum(np.arange(count + 1) * self._window_s, self.channel.duration_s)
        )

    def _window_of(self, beats: ReviewedBeats) -> Groups:
        return Groups.by_time(beats.onset, self.channel.rate_hz, self._window_s)

    def _extent(self, spans: Spans) -> Extent:
        within = [covered(*each, *spans) for each in (self.lost, self.excluded, self.steady)]
        return Extent(*np.array([spans[1] - spans[0], *within]) / self.channel.rate_hz)

    def _typical(self, beats: ReviewedBeats, windows: Groups) -> Mask:
        """The valid beats that are no outliers in these windows, or that a user accepted."""
        valid, rules = beats.take(beats.valid), self.params.quality
        if not len(valid.onset):
            return beats.valid
        first = valid.onset[0]
        onset, end, signal = (
            valid.onset - first,
            valid.end - first,
            self.signal[first : valid.end[-1] + 1],
        )
        shapes = outliers.for_comparing(signal, onset, end, self.channel, rules)
        height = outliers.pulse_heights(shapes, onset, end)
        groups = Groups(windows.label[beats.valid], windows.count)
        groups = outliers.by_state(groups, outliers.lasting_height(height), valid.pulse, rules)
        _, found = outliers.find_outliers(
            shapes,
            onset,
            end,
            groups,
            self.channel.rate_hz,
            rules,
            valid=valid.valid,
            patterned=valid.patterned,
            height=height,
            error=1 - valid.sqi / 100,
        )
        typical = beats.valid.copy()
        typical[beats.valid] = ~np.any(list(found.values()), axis=0) | valid.overruled
        return typical

    def _measure(
        self,
        beats: ReviewedBeats,
        windows: Groups,
        spans: Spans,
        among: ReviewedBeats | None = None,
    ) -> _Measured:
        """The mean is taken over `spans`, into which beats from `among` may reach."""
        rules, rate_hz = self.params.metrics, self.channel.rate_hz
        shape, average = average_metrics(
            self.signal,
            *beats.spans(beats.accepted),
            Groups(windows.label[beats.accepted], windows.count),
            rate_hz,
            time_weighted_mean=rules.time_weighted_mean,
            smooth_noise=rules.smooth_noise,
        )
        if rules.time_weighted_mean or len(self.steady[0]):
            among = among or beats
            true, judged = among.spans(among.valid), among.spans(among.pulse & ~among.excluded)
            if len(self.steady[0]):
                true, judged = joined(true, self.steady), joined(judged, self.steady)
            levels = levels_in(spans, self.signal, true, judged)
        else:
            levels = Levels(shape.mean, *_times(beats, beats.accepted, windows))
        rate_bpm = shape.heart_rate_bpm
        if rules.rate_from_all_beats:
            valid = windows.only(beats.valid)
            rate_bpm = 60 * rate_hz * valid.sum(beats.cycles) / valid.sum(beats.end - beats.onset)
        return _Measured(shape, average, levels, rate_bpm)

    def _has_beats(self, beats: ReviewedBeats, rows: Groups) -> Mask:
        accepted, few = rows.sum(beats.accepted), self.params.metrics.min_beats
        valid_s = rows.sum((beats.end - beats.onset) * beats.valid) / self.channel.rate_hz
        return np.asarray(
            (accepted >= few) | (self._keeps_atypical & (accepted > 0) & (valid_s >= few * _BEAT_S))
        )

    def _status(
        self, beats: ReviewedBeats, rows: Groups, extent: Extent, measured: _Measured, enough: Mask
    ) -> NDArray[np.str_]:
        few, (lowest, highest) = self.params.metrics.min_beats, self._scale.plausible_systolic
        shape, mean = measured.shape, measured.levels.mean
        top = np.where(enough, shape.systolic, mean)
        status = np.where((top > lowest) & (top < highest) & np.isfinite(mean), "ok", "implausible")
        enough = enough | (extent.steady_s >= few * _BEAT_S)
        if enough.all():
            return status
        return np.where(enough, status, why_not(beats, rows, extent, self.channel.rate_hz, few))

    def _pooled_row(
        self, beats: ReviewedBeats, windows: Groups, spans: Spans, measured: _Measured
    ) -> Arrays:
        """Beats are averaged window by window and the results pooled, because one average beat
        over hours of changing heart rate would have the shape of none of them."""
        weight = time_weights(*_times(beats, beats.accepted, windows))
        average, filled = measured.average, Groups(np.where(weight > 0, 0, -1), 1)
        pooled = _Measured(
            _pool(measured.shape, weight),
            average_beats(average.samples, average.bounds[:-1], average.bounds[1:], filled, weight),
            measured.levels.pooled(),
            _weighted(measured.heart_rate_bpm, time_weights(*_times(beats, beats.valid, windows))),
        )
        whole = Groups(np.zeros(len(beats.onset), np.int64), 1)
        extent = Extent(*(each.sum(keepdims=True) for each in vars(self._extent(spans)).values()))
        status = self._status(beats, whole, extent, pooled, self._has_beats(beats, whole))
        if status[0] != "ok" and "implausible" in beats.reason:
            status = np.array(["implausible"])
        return self._rows(beats, whole, extent, status, pooled)

    def _rows(
        self,
        beats: ReviewedBeats,
        rows: Groups,
        extent: Extent,
        status: NDArray[np.str_],
        measured: _Measured,
    ) -> Arrays:
        ok = status == "ok"
        valid, accepted = rows.only(beats.valid), rows.only(beats.accepted & ok[rows.label])
        ratio = beats.p2_p1_ratio
        waveforms = np.empty(rows.count, object)
        for row in np.flatnonzero(accepted.sizes).tolist():
            waveforms[row] = measured.average[row]
        metrics = without_false_ratios(measured.shape, self._scale)
        metrics = replace(
            metrics, mean=measured.levels.mean, heart_rate_bpm=measured.heart_rate_bpm
        )
        measured_s = measured.levels.measured / self.channel.rate_hz
        coverage = np.where(ok, np.minimum(measured_s / extent.duration_s, 1), 0.0)
        few = self.params.metrics.min_beats
        return metrics.only_where(ok).arrays() | {
            "status": status.astype(object),
            "beat_count": rows.sizes,
            "valid_count": valid.sizes,
            "accepted_count": accepted.sizes,
            "coverage": coverage,
            "p2_p1_ratio": accepted.only(np.isfinite(ratio)).median(ratio),
            "sqi": accepted.mean(beats.sqi),
            "artifact_index": artifact_index(beats.artifact, rows.only(beats.end >= 0)),
            "cautions": np.where(
                ok,
                cautions(beats, valid, accepted, extent, coverage, self._scale, few),
                np.array(None),
            ),
            "average_waveform": waveforms,
        }


def without_false_ratios(metrics: Metrics, scale: Scale) -> Metrics:
    """PI and RI need a true zero. PPG has none, and only a known velocity may run below it."""
    may_reverse = scale.kind == "cbfv" and scale.calibrated
    meaningful = (metrics.pulsatility_index < _MAX_PULSATILITY) & (scale.kind != "ppg")
    meaningful &= (metrics.diastolic >= 0) | may_reverse
    return replace(
        metrics,
        pulsatility_index=np.where(meaningful, metrics.pulsatility_index, np.nan),
        resistance_index=np.where(meaningful, metrics.resistance_index, np.nan),
    )


def _times(beats: ReviewedBeats, chosen: Mask, windows: Groups) -> tuple[Floats, Floats]:
    """The length of each window's chosen beats, and of all its pulse that is not excluded."""
    length = beats.end - beats.onset
    return windows.sum(length * chosen), windows.sum(length * (beats.pulse & ~beats.excluded))


def _weighted(values: Floats, weight: Floats) -> Floats:
    known = np.isfinite(values)
    return np.array([(values * weight)[known].sum() / weight[known].sum()])


def _pool(metrics: Metrics, weight: Floats) -> Metrics:
    return clinical_metrics(
        _weighted(metrics.mean, weight),
        _weighted(metrics.systolic, weight),
        _weighted(metrics.diastolic, weight),
        60 / _weighted(metrics.heart_rate_bpm, weight),
        _weighted(metrics.upstroke_time_s, weight),
        _weighted(metrics.acceleration * metrics.upstroke_time_s, weight),
    )
