"""The whole analysis in memory: no warehouse and no Prefect."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike
from pydantic import ValidationError

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import KINDS, Channel, Floats, Kind, Recording
from tcdflow.schemas.tables.definition import RECORDING_ID, Table
from tcdflow.schemas.tables.results import BEATS, CHANNELS, SPANS, WINDOWS
from tcdflow.schemas.units import USUAL_UNITS
from tcdflow.signal import pipeline
from tcdflow.signal.autoregulation import stage as autoregulation
from tcdflow.signal.in_memory import InMemory

if TYPE_CHECKING:
    import pandas as pd

_MAX_RATE_HZ = 1e6


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` found in `channel`. The DataFrames have the columns of the views."""

    channel: Channel
    _results: InMemory

    @cached_property
    def beats(self) -> "pd.DataFrame":
        """One row per onset, accepted or not."""
        return self._frame(BEATS)

    @cached_property
    def windows(self) -> "pd.DataFrame":
        """One row per 30 s window: its status and the metrics of its average accepted beat."""
        return self._frame(WINDOWS)

    @cached_property
    def channels(self) -> "pd.DataFrame":
        """One row, with the same summary for the whole signal."""
        return self._frame(CHANNELS)

    @cached_property
    def spans(self) -> "pd.DataFrame":
        """One row per labelled interval, such as lost signal."""
        return self._frame(SPANS)

    def _frame(self, table: Table) -> "pd.DataFrame":
        return self._results.rows(table).to_pandas()

    def __repr__(self) -> str:
        (row,) = self._results.rows(CHANNELS).to_pylist()
        return (
            f"<Analysis of {self.channel.duration_s:g} s of {self.channel.kind}: {row['status']}, "
            f"{row['accepted_count']} of {row['beat_count']} beats accepted>"
        )


def analyze(
    samples: ArrayLike,
    rate_hz: float,
    kind: Kind = "cbfv",
    params: Parameters | Mapping[str, object] | None = None,
    *,
    unit: str | None = "usual",
) -> Analysis:
    """Find, judge and measure the beats of one evenly sampled signal, whose gaps are NaN.

    `kind` is cbfv (blood velocity), abp, icp or ppg. `unit` is that of the samples: by default
    cm/s for velocity and mmHg for pressure, and None if it is unknown. A signal that cannot be
    measured gives a `status` that says why, not an error.
    """
    if kind not in KINDS:
        raise UsageError(f"kind {kind!r} is unknown; choose from {', '.join(KINDS)}")
    is_number = isinstance(rate_hz, Real) and not isinstance(rate_hz, bool)
    if not (is_number and 0 < rate_hz <= _MAX_RATE_HZ):
        raise UsageError(f"rate_hz is {rate_hz!r}; give the samples per second, such as 125")
    if not isinstance(unit, str | None):
        raise UsageError(f"unit is {unit!r}; give text such as 'm/s', or None if it is unknown")
    unit = USUAL_UNITS[kind] if unit == "usual" else unit
    channel = Channel(kind, _as_samples(samples), float(rate_hz), unit, kind)
    results = InMemory.of_channel(channel, as_parameters(params))
    results.columns(CHANNELS.name)  # now, in case the caller changes the samples later
    return Analysis(channel, results)


def analyze_recording(recording: Recording, params: Parameters) -> dict[str, pa.Table]:
    """Every table that a warehouse would hold, without `recording_id`."""
    results = InMemory(recording, params)
    return {table.name: results.rows(table) for stage in pipeline.STAGES for table in stage.tables}


def analyze_beat_means(recording: Recording, params: Parameters) -> dict[str, pa.Table]:
    """The tables of autoregulation, for a recording whose samples are beat means."""
    made = autoregulation.from_beat_means(recording, params)
    return {
        table.name: table.without(RECORDING_ID).from_pieces([({}, made[table.name])])
        for table in autoregulation.STAGE.tables
    }


def _as_samples(samples: ArrayLike) -> Floats:
    remedy = "give one channel's numbers as a list, array or Series, with NaN for gaps"
    try:
        array = np.asanyarray(samples)
        if array.dtype.kind not in "iufO":
            raise TypeError(f"their type is {array.dtype}")
        values = np.ma.filled(array.astype(np.float64, copy=False), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise UsageError(f"samples are not real numbers ({error}); {remedy}") from error
    if values.ndim != 1:
        raise UsageError(f"samples have shape {values.shape}, not one dimension; {remedy}")
    return np.ascontiguousarray(values)


def as_parameters(params: Parameters | Mapping[str, object] | None) -> Parameters:
    try:
        return Parameters.model_validate({} if params is None else params)
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, e['loc']))} {e['msg']}".strip() for e in error.errors())
        raise UsageError(f"params are not valid: {'; '.join(problems)}") from error
