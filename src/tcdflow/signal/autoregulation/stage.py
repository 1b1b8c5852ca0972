"""Autoregulation: every velocity and ICP channel against every arterial pressure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.schemas.recording import Channel, Floats, Recording
from tcdflow.schemas.stage_outputs import BeatRows, ChannelRow
from tcdflow.schemas.tables.autoregulation import AUTOREGULATION, TRANSFER
from tcdflow.schemas.tables.definition import Arrays, Table, Tables
from tcdflow.signal.autoregulation import correlation_indices, transfer_function
from tcdflow.signal.autoregulation.beat_series import BeatSeries
from tcdflow.signal.heartbeats.delay import measure_delay
from tcdflow.signal.stage import WHOLE, Inputs, Made, Stage
from tcdflow.signal.units import scale_of

BANDS = ("VLF", "LF", "HF")
TRANSIT_S = 0.3
"""The pulse reaches a finger and the brain closer together than this; more is the equipment."""

_MUCH_BRIDGED = 0.1
_NO_EPOCHS = np.empty(0)

Row = dict[str, object]


@dataclass(frozen=True, eq=False)
class _Signal:
    """One channel. A file of beat means has no `onsets_s`, and no systole or diastole."""

    label: str
    kind: str | None
    unit: str | None
    series: BeatSeries
    onsets_s: Floats | None


@dataclass(frozen=True, eq=False)
class _Pair:
    """A channel and the pressure that drives it, with the delay taken out of `abp`."""

    response: _Signal
    abp: BeatSeries
    abp_unit: str | None
    problem: str | None
    columns: Row
    delay_left_s: float


def _run(inputs: Inputs) -> Made:
    rows = {label: inputs.get(ChannelRow, label) for label in inputs.channels}
    has_abp = any(row.kind[0] == "abp" for row in rows.values())
    sources = [
        _from_beats(label, row, inputs.get(BeatRows, label))
        for label, row in rows.items()
        if has_abp
    ]
    yield WHOLE, _tables(sources, inputs.params.autoregulation)


def from_beat_means(recording: Recording, params: Parameters) -> Tables:
    """Both tables for a file whose samples are evenly spaced beat means. Gaps are NaN."""
    return _tables(list(map(_from_means, recording.pulse_channels)), params.autoregulation)


def _from_beats(label: str, channel: ChannelRow, beats: BeatRows) -> _Signal:
    beats = beats.take(beats.valid & np.isfinite(beats.mean) & (channel.status[0] == "ok"))
    end_s = beats.onset_s + beats.duration_s
    series = BeatSeries(beats.onset_s, end_s, beats.mean, beats.systolic, beats.diastolic)
    return _Signal(label, channel.kind[0], channel.unit[0], series, beats.onset_s)


def _from_means(channel: Channel) -> _Signal:
    present = np.flatnonzero(np.isfinite(channel.samples))
    scale = scale_of(channel)
    mean = channel.samples[present] * scale.factor
    if channel.kind == "cbfv" and mean.sum() < 0:
        mean = -mean
    start_s, end_s = (present - 0.5) / channel.rate_hz, (present + 0.5) / channel.rate_hz
    series = BeatSeries(start_s, end_s, mean, mean, mean)
    return _Signal(channel.label, channel.kind, scale.unit, series, None)


@np.errstate(all="ignore")  # A result that overflows or divides by zero is NaN, and so null.
def _tables(sources: Sequence[_Signal], params: AutoregulationParameters) -> Tables:
    def of_kind(*kinds: str) -> list[_Signal]:
        return [source for source in sources if source.kind in kinds]

    indices: list[Row] = []
    bands: list[Row] = []
    for response in of_kind("cbfv", "icp"):
        for abp in of_kind("abp"):
            pair = _pair(response, abp, params)
            indices.extend(_index_rows(pair, None, params))
            if response.kind == "cbfv":
                for icp in of_kind("icp"):
                    indices.extend(_index_rows(pair, icp, params))
                bands.extend(_transfer_rows(pair, params))
    return {
        AUTOREGULATION.name: _columns(AUTOREGULATION, indices),
        TRANSFER.name: _columns(TRANSFER, bands),
    }


def _pair(response: _Signal, abp: _Signal, params: AutoregulationParameters) -> _Pair:
    delay_s = math.nan
    if response.onsets_s is not None and abp.onsets_s is not None:
        delay_s = measure_delay(response.onsets_s, abp.onsets_s, params.max_delay_s)
    removed_s = delay_s if params.delay_s == "measured" else params.delay_s
    problem = None
    if not len(response.series.mean) or not len(abp.series.mean):
        problem = "no_beats"
    elif math.isnan(removed_s):
        problem = "delay_unknown"
    columns: Row = {
        "channel": response.label,
        "pressure_channel": abp.label,
        "delay_s": delay_s,
        "delay_removed_s": removed_s,
    }
    moved = abp.series.earlier(removed_s)
    return _Pair(response, moved, abp.unit, problem, columns, delay_s - removed_s)


def _index_rows(
    pair: _Pair, icp: _Signal | None, params: AutoregulationParameters
) -> Iterator[Row]:
    suffix = "a" if icp is None else ""
    measures = ["PRx" if pair.response.kind == "icp" else f"Mx{suffix}"]
    if pair.response.kind == "cbfv" and pair.response.onsets_s is not None:
        measures += [f"Sx{suffix}", f"Dx{suffix}"]
    problem = pair.problem or _index_problem(pair, icp, params)
    if not problem:
        blocks = correlation_indices.block_values(
            pair.response.series, pair.abp, icp.series if icp else None, params
        )
    for level, measure in enumerate(measures):
        row = pair.columns | {
            "measure": measure,
            "icp_channel": icp.label if icp else None,
            "block_s": params.block_s,
            "epoch_blocks": params.epoch_blocks,
        }
        if problem:
            yield row | {"status": problem}
            continue
        starts_s, values = correlation_indices.epoch_correlations(
            blocks.pressure, (blocks.mean, blocks.systolic, blocks.diastolic)[level], params
        )
        defined = np.isfinite(values)
        if not defined.any():
            yield row | {"status": "constant" if len(values) else "too_few_blocks"}
            continue
        yield row | {
            "status": "ok",
            "value": values[defined].mean(),
            "epoch_count": defined.sum(),
            "epoch_starts_s": starts_s[defined],
            "epoch_values": values[defined],
        }


def _index_problem(
    pair: _Pair, icp: _Signal | None, params: AutoregulationParameters
) -> str | None:
    if icp and not len(icp.series.mean):
        return "no_beats"
    if icp and (icp.unit or "mmHg") != (pair.abp_unit or "mmHg"):
        return "unit_mismatch"
    needed_s = params.block_s * (params.min_coverage * params.epoch_blocks - 1)
    return "too_short" if pair.response.series.end_s[-1] < needed_s else None


def _transfer_rows(pair: _Pair, params: AutoregulationParameters) -> list[Row]:
    edges = params.band_edges_hz
    rows = [
        pair.columns | {"band": band, "low_hz": low_hz, "high_hz": high_hz}
        for band, low_hz, high_hz in zip(BANDS, edges, edges[1:], strict=False)
    ]

    def failed(status: str, window_count: int = 0) -> list[Row]:
        return [row | {"status": status, "window_count": window_count} for row in rows]

    velocity = pair.response.series
    if pair.problem:
        return failed(pair.problem)
    step_s = params.window_s * (1 - params.max_overlap)
    if velocity.end_s[-1] < params.window_s + (transfer_function.MIN_WINDOWS - 1) * step_s:
        return failed("too_short")
    windows = transfer_function.cut_windows(pair.abp, velocity, params)
    count = len(windows.pressure)
    if count < transfer_function.MIN_WINDOWS:
        return failed("too_few_windows", count)
    for signal, series in ((windows.pressure, pair.abp), (windows.velocity, velocity)):
        if np.ptp(signal, axis=1).max() <= correlation_indices.CONSTANT * np.abs(series.mean).max():
            return failed("constant", count)
    spectra = transfer_function.welch(windows, params)
    limit = transfer_function.coherence_limit(count) if params.require_coherence else 0.0
    has_zero = windows.mean_velocity > windows.velocity.std()
    spacing_s = max(np.median(each.end_s - each.start_s) for each in (pair.abp, velocity))
    for row, low_hz, high_hz in zip(rows, edges, edges[1:], strict=False):
        row |= {"window_count": count, "bridged_share": windows.bridged_share}
        if (low_hz + high_hz) * spacing_s > 1:  # The band's middle is beyond the Nyquist limit.
            row["status"] = "too_slow"
            continue
        means = transfer_function.band_means(spectra, low_hz, high_hz, limit, params.wraparound_hz)
        row |= means._asdict() | {
            "status": _band_status(means),
            "gain_percent": 100 * means.gain / windows.mean_velocity if has_zero else math.nan,
            "coherence_limit": limit,
            "warning": _warning(
                pair, has_zero, windows.bridged_share, weak=means.coherence < limit
            ),
        }
    return rows


def _band_status(means: transfer_function.BandMeans) -> str:
    if math.isnan(means.gain):
        return "low_coherence"
    return "negative_phase" if math.isnan(means.phase_deg) else "ok"


def _warning(pair: _Pair, has_zero: bool, bridged: float, *, weak: bool) -> str | None:
    doubts = []
    if bridged > _MUCH_BRIDGED:
        doubts.append(f"{bridged:.0%} of the time is interpolated, which can bias gain and phase.")
    if abs(pair.delay_left_s) > TRANSIT_S:
        doubts.append(
            f"Phase includes a delay of {pair.delay_left_s:.2f} s between the channels: "
            "remove it with autoregulation.delay_s=measured."
        )
    if pair.abp_unit not in ("mmHg", None):
        doubts.append(f"Gain is per {pair.abp_unit}, not per mmHg: calibrate the pressure.")
    if not has_zero:
        doubts.append("Velocity averages about zero, so gain has no percentage: keep its mean.")
    if weak:
        doubts.append("The band as a whole is not coherent: its bins may pass the limit by chance.")
    return " ".join(doubts) or None


def _columns(table: Table, rows: Sequence[Row]) -> Arrays:
    """Rows as arrays, without `recording_id`. A value that a row leaves out is null or none."""
    blanks: Row = {"float": math.nan, "int": 0, "text": None, "floats": _NO_EPOCHS}
    dtypes = {"float": np.float64, "int": np.int64}
    return {
        column.name: np.fromiter(
            (row.get(column.name, blanks[column.type]) for row in rows),
            dtypes.get(column.type, object),
            len(rows),
        )
        for column in table.columns[1:]
    }


STAGE = Stage(
    name="autoregulation",
    version=2,
    sections=("autoregulation",),
    needs=(ChannelRow, BeatRows),
    run=_run,
    tables=(AUTOREGULATION, TRANSFER),
)
