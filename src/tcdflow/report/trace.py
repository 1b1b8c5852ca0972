"""One channel beside its results: what both the figures and the pages draw."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.report.words import cautions_of
from tcdflow.schemas.recording import KINDS, Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import PATCH_REASONS
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.schemas.tables.results import CHANNELS
from tcdflow.signal.numerics.spans import Spans, bridge
from tcdflow.signal.units import scale_of

SPREAD_PERCENTILES = (5, 95)
_SPREAD_POINTS = 200
_LONGEST_BEAT_S = 3.0
_LARGEST = 1e30
"""Beyond this a sample is a placeholder for a missing one."""


class Spread(NamedTuple):
    """An average beat, and the band that holds most of its beats once they are at its level.

    Without that levelling, slow drift would hide how alike their shapes are.
    """

    beat_count: int
    time_s: Floats
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Trace:
    channel: Channel
    summary: dict[str, Any]
    beats: Arrays
    spans: Arrays
    windows: Arrays

    @classmethod
    def of(cls, channel: Channel, tables: Mapping[str, pa.Table]) -> "Trace":
        """From tables that may hold the rows of other channels too, or none of this one."""

        def own(name: str) -> pa.Table:
            return tables[name].filter(pc.equal(tables[name]["channel"], channel.label))

        def arrays(name: str, order: str) -> Arrays:
            rows = own(name).sort_by(order)
            return {column: rows[column].to_numpy() for column in rows.column_names}

        summary = dict.fromkeys(CHANNELS.schema.names) | {
            "channel": channel.label,
            "kind": channel.kind,
            "unit": scale_of(channel).unit,
            "rate_hz": channel.rate_hz,
            "status": "not_analysed",
        }
        summary.update(*own("channels").to_pylist())
        beats, spans = arrays("beats", "onset_s"), arrays("spans", "start_s")
        if beats["valid"].dtype != bool:  # results of a release that had one verdict
            beats["valid"] = beats["accepted"]
        return cls(channel, summary, beats, spans, arrays("windows", "start_s"))

    @cached_property
    def turned_over(self) -> bool:
        """A channel without a result states no direction, but its beats' means show it."""
        if self.summary["direction"] or self.channel.kind != "cbfv":
            return bool(self.summary["direction"] == "away")
        recorded = self.channel.samples[self.indices(self.beats["onset_s"])]
        return bool(np.nansum(np.sign(self.beats["mean"]) * np.sign(recorded)) < 0)

    @cached_property
    def signal(self) -> Floats:
        """Unfiltered, the way up and in the unit that it was measured. Faults are left in."""
        samples = self.channel.samples
        factor = scale_of(self.channel).factor * (-1 if self.turned_over else 1)
        placeholder = (samples <= -_LARGEST) | (samples >= _LARGEST)
        if factor == 1 and not placeholder.any():
            return samples
        signal = np.where(placeholder, np.nan, samples)
        signal *= factor
        return signal

    @property
    def repaired(self) -> Mask:
        return np.asarray(self.beats["repair"] != "none")

    def indices(self, times_s: Floats) -> Indices:
        return np.rint(times_s * self.channel.rate_hz).astype(np.int64)

    def spans_s(self, labels: tuple[str, ...]) -> tuple[Floats, Floats]:
        chosen = np.isin(self.spans["label"], labels)
        return self.spans["start_s"][chosen], self.spans["end_s"][chosen]

    def faults(self) -> Spans:
        starts_s, ends_s = self.spans_s(PATCH_REASONS)
        return self.indices(starts_s), self.indices(ends_s)

    def before_rejection(self) -> Spread | None:
        return self._spread(self.signal, np.isfinite(self.beats["duration_s"]))

    def after_rejection(self) -> Spread | None:
        """Its mean is the stored average beat, so that the picture is that of the results."""
        if self.summary["average_waveform"] is None:
            return None
        signal = self.signal
        if "bridged" in cautions_of(self.summary["cautions"]):
            signal = signal.copy()
            bridge(signal, *self.faults())
        return self._spread(signal, self.beats["accepted"], self.summary["average_waveform"])

    def _spread(
        self, signal: Floats, chosen: Mask, average: list[float] | None = None
    ) -> Spread | None:
        """Beats are cut, or padded with their last value, as they are for the metrics."""
        if not chosen.any():
            return None
        rate_hz = self.channel.rate_hz
        onset, length = (self.indices(self.beats[n][chosen]) for n in ("onset_s", "duration_s"))
        width = len(average) if average else int(min(np.median(length), _LONGEST_BEAT_S * rate_hz))
        offsets = np.arange(0, width, width // _SPREAD_POINTS + 1)
        values = signal[onset + np.minimum(offsets[:, None], length - 1)]
        mean = np.array(average)[offsets] if average else values.mean(axis=1)
        values += mean.mean() - values.mean(axis=0)
        low, high = np.percentile(values, SPREAD_PERCENTILES, axis=1, overwrite_input=True)
        return Spread(len(onset), offsets / rate_hz, mean, low, high)


def traces_of(channels: Iterable[Channel], tables: Mapping[str, pa.Table]) -> list[Trace]:
    """Velocities first, and otherwise in the file's order."""
    ordered = sorted(channels, key=lambda channel: KINDS.index(channel.kind or "cbfv"))
    return [Trace.of(channel, tables) for channel in ordered]
