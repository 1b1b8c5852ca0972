"""The whole analysis in memory: no warehouse and no Prefect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike
from pydantic import ValidationError

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.overrides import from_toml, override
from tcdflow.schemas.recording import KINDS, Channel, Floats, Kind, Recording
from tcdflow.schemas.stage_outputs import StretchRows
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Table
from tcdflow.schemas.tables.results import BEATS, CHANNELS, SPANS, WINDOWS
from tcdflow.schemas.units import USUAL_UNITS
from tcdflow.signal import pipeline
from tcdflow.signal.autoregulation import stage as autoregulation
from tcdflow.signal.in_memory import InMemory

if TYPE_CHECKING:
    import pandas as pd

GivenParameters = Parameters | Mapping[str, object] | str | PathLike[str] | None

_MAX_RATE_HZ = 1e6
_DEFAULTS = Parameters()


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` found. The DataFrames have the columns of the views.

    Attributes
    ----------
    channel : Channel
        The signal that was analysed.
    channels, windows, beats, spans : DataFrame
        One row for the whole signal; and one for each window, onset and labelled interval.

    Examples
    --------
    >>> import tcdflow
    >>> from tcdflow.simulation import simulate
    >>> tcdflow.analyze(simulate(60).velocity, 125).windows.start_s.tolist()
    [0.0, 30.0]
    """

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
        from tcdflow.schemas.tables.frames import to_frame

        ((label, columns),) = self._results.columns(table.name).items()
        return to_frame(table, {CHANNEL.name: label}, columns)

    def __repr__(self) -> str:
        (row,) = self._results.rows(CHANNELS).to_pylist()
        return (
            f"<Analysis of {self.channel.duration_s:g} s of {self.channel.kind}: {row['status']}, "
            f"{row['accepted_count']} of {row['beat_count']} beats accepted>"
        )


def analyze(
    samples: ArrayLike,
    rate_hz: float | None = None,
    kind: Kind = "cbfv",
    params: GivenParameters = None,
    *,
    unit: str | None = "usual",
) -> Analysis:
    """Find, judge and measure the beats of one evenly sampled signal.

    For a file, or several channels together, use `analyze_recording`.

    Parameters
    ----------
    samples : list, array or Series
        The waveform, with NaN for gaps.
    rate_hz : float
        Samples per second.
    kind : {"cbfv", "abp", "icp", "ppg"}
        Blood velocity, arterial pressure, intracranial pressure or a photoplethysmogram.
    params : Parameters, dict or path, optional
        Changes from the defaults, such as `{"quality": {"fence": 2.0}}`, or a TOML file of them.
    unit : str or None
        That of the samples: by default cm/s for velocity and mmHg for pressure. None if unknown.

    Returns
    -------
    Analysis
        A signal that cannot be measured gives a `status` that says why, not an error.

    Examples
    --------
    >>> import tcdflow
    >>> from tcdflow.simulation import simulate
    >>> result = tcdflow.analyze(simulate(60, rate_hz=125).velocity, 125)
    >>> result.channels.status[0], len(result.windows)
    ('ok', 2)
    """
    if isinstance(samples, Recording | str | PathLike):
        raise UsageError(
            f"samples are not real numbers but a {type(samples).__name__}; "
            "for a file or a whole recording, use tcdflow.analyze_recording()"
        )
    if isinstance(samples, Channel):
        raise UsageError(
            "samples are a Channel; use analyze(c.samples, c.rate_hz, c.kind, unit=c.unit), or "
            "give its whole recording to tcdflow.analyze_recording()"
        )
    if kind not in KINDS:
        raise UsageError(f"kind {kind!r} is unknown; choose from {', '.join(KINDS)}")
    is_number = isinstance(rate_hz, Real) and not isinstance(rate_hz, bool)
    if rate_hz is None or not (is_number and 0 < rate_hz <= _MAX_RATE_HZ):
        raise UsageError(f"rate_hz is {rate_hz!r}; give the samples per second, such as 125")
    if not isinstance(unit, str | None):
        raise UsageError(f"unit is {unit!r}; give text such as 'm/s', or None if it is unknown")
    unit = USUAL_UNITS[kind] if unit == "usual" else unit
    channel = Channel(kind, _as_samples(samples), float(rate_hz), unit, kind)
    results = InMemory.of_channel(channel, as_parameters(params))
    results.columns(CHANNELS.name)  # now, in case the caller changes the samples later
    return Analysis(channel, results)


def all_tables(
    recording: Recording, params: Parameters, decisions: Sequence[Mapping[str, Any]] = ()
) -> dict[str, pa.Table]:
    """Every table that the stages fill, without `recording_id`."""
    results = InMemory(recording, params, decisions)
    return {table.name: results.rows(table) for stage in pipeline.STAGES for table in stage.tables}


def analyze_beat_means(
    recording: Recording, params: Parameters, decisions: Sequence[Mapping[str, Any]] = ()
) -> dict[str, pa.Table]:
    """The tables of autoregulation, for a recording whose samples are beat means."""
    stretches = InMemory(recording, params, decisions).columns(StretchRows.TABLE)
    periods = {label: StretchRows.from_arrays(each) for label, each in stretches.items()}
    made = autoregulation.from_beat_means(recording, params, periods)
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


def as_parameters(params: GivenParameters) -> Parameters:
    if params is None:
        return _DEFAULTS
    if isinstance(params, str | PathLike) and Path(params).suffix.lower() == ".toml":
        return override(Parameters(), from_toml(Path(params).expanduser()))
    try:
        return Parameters.model_validate(params)
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, e['loc']))} {e['msg']}".strip() for e in error.errors())
        raise UsageError(f"params are not valid: {'; '.join(problems)}") from error
