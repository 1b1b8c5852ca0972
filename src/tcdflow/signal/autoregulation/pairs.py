"""A channel and the arterial pressure that drives it, over the recording or one period."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.schemas.recording import Channel, Indices
from tcdflow.schemas.stage_outputs import BeatRows, ChannelRow, StretchRows
from tcdflow.signal.autoregulation.beat_series import BeatSeries
from tcdflow.signal.heartbeats.delay import measure_delay
from tcdflow.signal.rows import Row
from tcdflow.signal.stage import Inputs
from tcdflow.signal.units import scale_of

Times = Sequence[tuple[float, float]]
"""The (start_s, end_s) of stretches that do not overlap, in order."""

REMOVE_DELAY = "remove it with autoregulation.delay_s=measured"


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel's valid beats."""

    label: str
    kind: str | None
    unit: str | None
    series: BeatSeries
    beats: BeatRows | None = None
    """None for a file of beat means, which has no onsets, systole or diastole."""
    measured: bool = True
    """Whether the channel as a whole has a result. A period may have one all the same."""
    periods: Mapping[str, Times] = field(default_factory=dict)

    @classmethod
    def of_beat_means(cls, channel: Channel) -> Self:
        """Each sample stands for a beat. Gaps are NaN."""
        present = np.flatnonzero(np.isfinite(channel.samples))
        scale = scale_of(channel)
        mean = channel.samples[present] * scale.factor
        if channel.kind == "cbfv" and len(mean) and mean.mean() < -mean.std():
            mean = -mean
        start_s, end_s = (present - 0.5) / channel.rate_hz, (present + 0.5) / channel.rate_hz
        series = BeatSeries(start_s, end_s, mean, mean, mean)
        return cls(channel.label, channel.kind, scale.unit, series)

    def cut(self, start_s: float, end_s: float) -> BeatSeries:
        """The beats of a stretch, timed from its start as if it were a recording."""
        is_sampled = self.beats is None and len(self.series) > 0
        half_sample_s = (self.series.end_s[0] - self.series.start_s[0]) / 2 if is_sampled else 0.0
        return self.series.within(start_s - half_sample_s, end_s + half_sample_s).earlier(start_s)


class Stretch(NamedTuple):
    """Beats timed from `start_s`, with the delay taken out of `abp`."""

    start_s: float
    response: BeatSeries
    abp: BeatSeries
    icp: BeatSeries | None


@dataclass(frozen=True, eq=False)
class Pair:
    response: Signal
    abp: Signal
    delay_s: float
    """As measured over the whole recording, since it belongs to the equipment."""
    removed_s: float
    period: str | None = None

    @classmethod
    def of(cls, response: Signal, abp: Signal, params: AutoregulationParameters) -> Self:
        delay_s = math.nan
        if response.beats and abp.beats:
            delay_s = measure_delay(response.beats.onset_s, abp.beats.onset_s, params.max_delay_s)
            if math.isnan(delay_s):
                delay_s = heartbeat_delay_s(response.beats, abp.beats)
        return cls(
            response, abp, delay_s, delay_s if params.delay_s == "measured" else params.delay_s
        )

    def with_periods(self) -> Iterator[Self]:
        """This pair, and then the same for each of the channel's periods."""
        yield self
        for period in self.response.periods:
            yield replace(self, period=period)

    @property
    def columns(self) -> Row:
        return {
            "channel": self.response.label,
            "pressure_channel": self.abp.label,
            "period": self.period,
            "delay_s": self.delay_s,
            "delay_removed_s": self.removed_s,
        }

    @property
    def delay_left_s(self) -> float:
        return self.delay_s - self.removed_s

    def stretches(self, icp: Signal | None = None) -> list[Stretch] | str:
        """Those in which every channel has beats, or the status that says why there are none."""
        signals = [self.response, self.abp, *([icp] if icp else [])]
        if self.period is not None:
            times = self.response.periods[self.period]
        else:
            times = [(0.0, math.inf)] if all(each.measured for each in signals) else []
        found = []
        for start_s, end_s in times:
            cuts = [each.cut(start_s, end_s) for each in signals]
            if all(map(len, cuts)):
                abp = cuts[1].earlier(self.removed_s)
                found.append(Stretch(start_s, cuts[0], abp, cuts[2] if icp else None))
        if not found:
            return "no_beats"
        return "delay_unknown" if math.isnan(self.removed_s) else found


def signals_with_pressure(inputs: Inputs, kinds: Sequence[str]) -> list[Signal]:
    """The arterial pressures and the channels of these kinds; none unless there are both."""
    rows = {label: inputs.get(ChannelRow, label) for label in inputs.channels}
    found = {row.kind[0] for row in rows.values()}
    if "abp" not in found or found.isdisjoint(kinds):
        return []
    signals = []
    for label, row in rows.items():
        if row.kind[0] in ("abp", *kinds):
            beats = inputs.get(BeatRows, label)
            beats = beats.take(beats.valid & np.isfinite(beats.mean))
            end_s = beats.onset_s + beats.duration_s
            series = BeatSeries(beats.onset_s, end_s, beats.mean, beats.systolic, beats.diastolic)
            measured, periods = row.status[0] == "ok", inputs.get(StretchRows, label).by_period()
            signals.append(
                Signal(label, row.kind[0], row.unit[0], series, beats, measured, periods)
            )
    return signals


def of_kind(signals: Sequence[Signal], *kinds: str) -> list[Signal]:
    return [each for each in signals if each.kind in kinds]


def same_heartbeats(one: BeatRows, other: BeatRows) -> tuple[Indices, Indices]:
    """The rows of the heartbeats that both channels have. NaN matches nothing."""
    _, rows, other_rows = np.intersect1d(one.heartbeat, other.heartbeat, return_indices=True)
    return rows, other_rows


def heartbeat_delay_s(leading: BeatRows, trailing: BeatRows) -> float:
    """The delay that the heartbeats' numbers imply, which a user may have had to give."""
    rows, trailing_rows = same_heartbeats(leading, trailing)
    offsets_s = trailing.onset_s[trailing_rows] - leading.onset_s[rows]
    return round(float(np.median(offsets_s)), 6) if len(rows) else math.nan
