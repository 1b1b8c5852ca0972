"""Resistance and closing pressure in each heartbeat, and their medians.

Each channel's beat runs from its own foot to the next, and the two are joined by their heartbeat's
number. That takes out any delay between the channels, whatever `autoregulation.delay_s` is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from tcdflow.schemas.parameters.autoregulation import PressureFlowParameters
from tcdflow.schemas.recording import Floats, Mask
from tcdflow.schemas.stage_outputs import BeatRows, ChannelRow, Judged, Screened, StretchRows
from tcdflow.schemas.tables.autoregulation import BY_PERIOD, PRESSURE_FLOW, PRESSURE_FLOW_SUMMARY
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.schemas.units import USUAL_UNITS
from tcdflow.signal.autoregulation import pairs
from tcdflow.signal.autoregulation.pressure_flow import Resistances, first_harmonics, resistances
from tcdflow.signal.autoregulation.rows import whole_and_by_period
from tcdflow.signal.quality.stage import measured_signal
from tcdflow.signal.rows import Row
from tcdflow.signal.stage import WHOLE, Inputs, Made, Stage
from tcdflow.signal.units import Scale


@dataclass(frozen=True, eq=False)
class _Channel:
    signal: pairs.Signal
    beats: BeatRows
    harmonic: Floats


@dataclass(frozen=True, eq=False)
class _Heartbeats:
    """The velocity's beats that have a partner. With a `problem`, all of them, and no values."""

    beats: BeatRows
    values: Resistances
    problem: str | None = None


def _run(inputs: Inputs) -> Made:
    signals, params = pairs.signals_with_pressure(inputs, ("cbfv",)), inputs.params.pressure_flow
    if not signals:
        return
    channels = {each: _with_harmonics(inputs, each) for each in signals}
    by_beat, summaries = [], []
    for one, other in product(pairs.of_kind(signals, "cbfv"), pairs.of_kind(signals, "abp")):
        velocity, abp = channels[one], channels[other]
        found = _heartbeats(velocity, abp, params)
        by_beat.append(_beat_columns(one.label, other.label, found))
        summaries += list(_summaries(velocity, abp, found, params))
    columns = {name: np.concatenate([each[name] for each in by_beat]) for name in by_beat[0]}
    tables = whole_and_by_period(PRESSURE_FLOW_SUMMARY, summaries)
    yield WHOLE, tables | {PRESSURE_FLOW.name: columns}


def _with_harmonics(inputs: Inputs, signal: pairs.Signal) -> _Channel:
    label, beats = signal.label, signal.beats
    assert beats is not None, "Only files of beat means have none."
    channel, bridge = inputs.channels[label], inputs.get(Judged, label).bridge_patch
    samples = measured_signal(channel, inputs.get(Screened, label), bridge)
    harmonic = first_harmonics(samples, channel.rate_hz, beats.onset_s, beats.duration_s)
    return _Channel(signal, beats, harmonic)


@np.errstate(all="ignore")
def _heartbeats(velocity: _Channel, abp: _Channel, params: PressureFlowParameters) -> _Heartbeats:
    if problem := _problem(velocity, abp):
        nulls = np.full(len(velocity.harmonic), np.nan)
        return _Heartbeats(velocity.beats, Resistances(nulls, nulls, nulls, nulls), problem)
    rows, abp_rows = pairs.same_heartbeats(velocity.beats, abp.beats)
    flow, pressure = velocity.beats.take(rows), abp.beats.take(abp_rows)
    values = resistances(pressure.mean, flow.mean, abp.harmonic[abp_rows], velocity.harmonic[rows])
    alike = np.abs(pressure.duration_s / flow.duration_s - 1) <= params.max_length_difference
    kept = alike & np.isfinite(list(values.arrays().values())).all(axis=0)
    return _Heartbeats(flow.take(kept), values.take(kept))


def _problem(velocity: _Channel, abp: _Channel) -> str | None:
    if not len(velocity.harmonic) or not len(abp.harmonic):
        return None
    if not (_is_calibrated(velocity.signal) and _is_calibrated(abp.signal)):
        return "uncalibrated"
    if any(np.isnan(each.beats.heartbeat).all() for each in (velocity, abp)):
        return "unpaired"
    return None


def _is_calibrated(signal: pairs.Signal) -> bool:
    """In cm/s or mmHg, and with its mean kept. Without a unit, its size must suit the usual one."""
    kind, series = signal.kind or "cbfv", signal.series
    low, high = Scale(kind, USUAL_UNITS[kind], 1.0, calibrated=True).plausible_systolic
    has_zero = np.median(series.mean) > series.mean.std() / 2
    if signal.unit is None:
        return bool(has_zero and low <= np.median(series.systolic) <= high)
    return bool(has_zero and signal.unit == USUAL_UNITS[kind])


def _beat_columns(channel: str, pressure_channel: str, found: _Heartbeats) -> Arrays:
    count = len(found.beats.onset_s)
    return found.values.arrays() | {
        "channel": np.array([channel], object).repeat(count),
        "pressure_channel": np.array([pressure_channel], object).repeat(count),
        "status": np.array([found.problem or "ok"], object).repeat(count),
        "heartbeat": found.beats.heartbeat.astype(float),
        "onset_s": found.beats.onset_s,
    }


def _summaries(
    velocity: _Channel, abp: _Channel, found: _Heartbeats, params: PressureFlowParameters
) -> Iterator[Row]:
    """For the recording and then each period, which holds the heartbeats that start in it."""
    signals, onset_s = (velocity.signal, abp.signal), found.beats.onset_s
    unnamed = any(each.unit is None for each in signals)
    warning = "A unit is missing from the file: mmHg and cm/s are assumed." if unnamed else None
    row: Row = {
        "channel": velocity.signal.label,
        "pressure_channel": abp.signal.label,
        "delay_s": pairs.heartbeat_delay_s(velocity.beats, abp.beats),
    }

    def medians(chosen: Mask) -> Row:
        values, count = found.values.take(chosen), chosen.sum()
        if found.problem:
            return {"status": found.problem}
        if count < params.min_beats:
            return {"status": "too_few_beats" if count else "no_beats", "beat_count": count}
        return {
            **{name: np.median(each) for name, each in values.arrays().items()},
            "status": "ok",
            "beat_count": count,
            "negative_count": (values.closing_pressure < 0).sum(),
            "warning": warning,
        }

    measured = all(each.measured for each in signals)
    yield row | {"period": None} | medians(np.full(len(onset_s), measured))
    for period, times in velocity.signal.periods.items():
        inside = np.searchsorted(np.ravel(times), onset_s, side="right") % 2 == 1
        yield row | {"period": period} | medians(inside)


STAGE = Stage(
    name="pressure_flow",
    version=1,
    sections=("pressure_flow",),
    needs=(Screened, Judged, ChannelRow, BeatRows, StretchRows),
    run=_run,
    tables=(PRESSURE_FLOW, PRESSURE_FLOW_SUMMARY, BY_PERIOD[PRESSURE_FLOW_SUMMARY.name]),
)
