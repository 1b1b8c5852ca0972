"""The rows of `transfer`, `spectra`, `driven` and `ari`: each result, or why there is none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.signal.autoregulation import ari, transfer_function, welch
from tcdflow.signal.autoregulation.correlation_indices import CONSTANT
from tcdflow.signal.autoregulation.pairs import REMOVE_DELAY, Pair
from tcdflow.signal.rows import Row

TRANSIT_S = 0.3
"""The pulse reaches a finger and the brain closer together than this; more is the equipment."""

_MUCH_BRIDGED = 0.1
_NOTABLE_ARI_DELAY_S = 0.1


@dataclass(frozen=True, eq=False)
class _Estimate:
    spectra: welch.Spectra
    window_count: int
    bridged_share: float
    mean_velocity: float
    """NaN if velocity averages about zero."""
    nyquist_hz: float
    """Half the rate of the beats, or of the samples of beat means."""

    @property
    def columns(self) -> Row:
        return {"window_count": self.window_count, "bridged_share": self.bridged_share}

    def limit(self, params: AutoregulationParameters) -> float:
        return transfer_function.coherence_limit(self.window_count) * params.require_coherence

    def at(self, index: int, limit: float) -> Row:
        """One bin."""
        spectra, transfer = self.spectra, self.spectra.transfer[index]
        return {
            "gain": abs(transfer),
            "gain_percent": 100 * abs(transfer) / self.mean_velocity,
            "phase_deg": np.angle(transfer, deg=True),
            "coherence": spectra.coherence[index],
            "pressure_power": spectra.pressure[index],
            "velocity_power": spectra.velocity[index],
            "coherence_limit": limit,
        }


def transfer_rows(pair: Pair, params: AutoregulationParameters) -> tuple[list[Row], list[Row]]:
    """A row for each band, and one for each bin of the spectra behind them."""
    edges = dict(zip(transfer_function.BANDS, pairwise(params.band_edges_hz), strict=True))
    rows = {
        band: pair.columns | {"band": band, "low_hz": low_hz, "high_hz": high_hz}
        for band, (low_hz, high_hz) in edges.items()
    }
    points = round(params.window_s * params.grid_hz)
    layout = welch.Layout(params.grid_hz, points, params.max_overlap)
    found = _estimate(pair, layout, params, smooth=params.smooth_spectra)
    if not isinstance(found, _Estimate):
        return [row | found for row in rows.values()], []
    limit, spectra = found.limit(params), found.spectra
    for band, (low_hz, high_hz) in edges.items():
        rows[band] |= found.columns
        if (low_hz + high_hz) / 2 > found.nyquist_hz:
            rows[band]["status"] = "too_slow"
            continue
        means = transfer_function.band_means(spectra, low_hz, high_hz, limit, params.wraparound_hz)
        doubts = [*_much_bridged(found), *_gain_and_phase_doubts(pair, found)]
        if means.coherence < limit:
            doubts.append(
                "The band as a whole is not coherent: its bins may pass the limit by chance."
            )
        rows[band] |= means._asdict() | {
            "status": _band_status(means),
            "gain_percent": 100 * means.gain / found.mean_velocity,
            "coherence_limit": limit,
            "warning": " ".join(doubts) or None,
        }
    stop = int(
        np.searchsorted(spectra.frequency_hz, min(params.band_edges_hz[-1], found.nyquist_hz))
    )
    bins = [
        pair.columns
        | found.at(i, limit)
        | {"frequency_hz": spectra.frequency_hz[i], "coherent": spectra.coherence[i] >= limit}
        for i in range(1, stop)
    ]
    return list(rows.values()), bins


def driven_rows(pair: Pair, params: Parameters) -> Iterator[Row]:
    """The window holds whole cycles, so that the frequency falls on a bin."""
    rules, estimates = params.autoregulation, {}
    for frequency_hz in dict.fromkeys(params.driven.frequencies_hz):
        cycles = max(2, round(params.driven.window_s * frequency_hz))
        layout = welch.Layout(rules.grid_hz, round(cycles / frequency_hz * rules.grid_hz))
        if layout not in estimates:
            estimates[layout] = _estimate(pair, layout, rules, smooth=rules.smooth_spectra)
        found = estimates[layout]
        row = pair.columns | {
            "frequency_hz": frequency_hz,
            "window_s": layout.points / layout.grid_hz,
        }
        if not isinstance(found, _Estimate):
            yield row | found
        elif frequency_hz >= found.nyquist_hz:
            yield row | found.columns | {"status": "too_slow"}
        else:
            yield row | found.columns | _at_driven_bin(pair, found, cycles, rules)


def ari_row(pair: Pair, params: Parameters) -> Row:
    """The step response is kept even where the index is refused, to show why."""
    layout, rules = welch.Layout(ari.GRID_HZ, ari.WINDOW_POINTS), params.ari
    found = _estimate(pair, layout, params.autoregulation, smooth=True)
    if not isinstance(found, _Estimate):
        return pair.columns | found
    row, spectra = pair.columns | found.columns, found.spectra
    low_hz, high_hz = ari.COHERENCE_BAND_HZ
    if high_hz > found.nyquist_hz:
        return row | {"status": "too_slow"}
    band = (spectra.frequency_hz >= low_hz) & (spectra.frequency_hz <= high_hz)
    coherence = spectra.coherence[band].mean()
    limit = ari.coherence_limit(rules.min_coherence, found.window_count)
    impulse = ari.impulse_response(spectra.transfer)
    step = ari.step_response(impulse)
    fit = ari.fit(step)
    row |= {"coherence": coherence, "coherence_limit": limit}
    row |= {"step_time_s": ari.TIME_S, "step_response": step}
    if fit:
        row |= {"fit_error": fit.error, "step_fit": fit.model}
    if not coherence >= limit:
        return row | {"status": "low_coherence"}
    delay_s, delay_doubt = _ari_delay(pair, ari.lead_s(impulse))
    if abs(delay_s) > rules.max_delay_s:
        return row | {"status": "delayed", "warning": delay_doubt}
    doubts = [*_much_bridged(found), *filter(None, [delay_doubt])]
    row["warning"] = " ".join(doubts) or None
    if not fit:
        return row | {"status": "negative_response"}
    if fit.error > rules.max_fit_error:
        return row | {"status": "poor_fit"}
    return row | {"status": "ok", "ari": fit.ari}


def _estimate(
    pair: Pair, layout: welch.Layout, params: AutoregulationParameters, *, smooth: bool
) -> _Estimate | Row:
    """The spectra over all the pair's stretches, or the columns that say why there are none."""
    stretches = pair.stretches()
    if isinstance(stretches, str):
        return {"status": stretches}
    room = sum(layout.room_in(each.response.end_s[-1]) for each in stretches)
    if room < transfer_function.MIN_WINDOWS:
        return {"status": "too_short"}
    records = [welch.cut_windows(each.abp, each.response, layout, params) for each in stretches]
    count = sum(len(each.pressure) for each in records)
    if count < transfer_function.MIN_WINDOWS:
        return {"status": "too_few_windows", "window_count": count}
    windows = welch.pooled(records)
    for values, signal in ((windows.pressure, pair.abp), (windows.velocity, pair.response)):
        if np.ptp(values, axis=1).max() <= CONSTANT * np.abs(signal.series.mean).max():
            return {"status": "constant", "window_count": count}
    has_zero = windows.mean_velocity > windows.velocity.std()
    spacing_s = max(
        np.median(np.concatenate([each.end_s - each.start_s for each in channel]))
        for channel in zip(*((each.abp, each.response) for each in stretches), strict=True)
    )
    return _Estimate(
        welch.welch(windows, layout.grid_hz, smooth=smooth),
        count,
        windows.bridged_share,
        mean_velocity=windows.mean_velocity if has_zero else math.nan,
        nyquist_hz=float(0.5 / spacing_s),
    )


def _band_status(means: transfer_function.BandMeans) -> str:
    if math.isnan(means.gain):
        return "low_coherence"
    return "negative_phase" if math.isnan(means.phase_deg) else "ok"


def _at_driven_bin(
    pair: Pair, found: _Estimate, index: int, rules: AutoregulationParameters
) -> Row:
    limit = found.limit(rules)
    values = found.at(index, limit)
    if not found.spectra.coherence[index] >= limit:
        nulls = dict.fromkeys(("gain", "gain_percent", "phase_deg"), math.nan)
        return values | nulls | {"status": "low_coherence"}
    doubts = [*_much_bridged(found), *_gain_and_phase_doubts(pair, found)]
    is_slow = found.spectra.frequency_hz[index] < rules.wraparound_hz
    if is_slow and found.spectra.transfer[index].imag < 0:
        doubts.append("A negative phase at so low a frequency may have wrapped around.")
    return values | {"status": "ok", "warning": " ".join(doubts) or None}


def _much_bridged(found: _Estimate) -> Iterator[str]:
    share = found.bridged_share
    if share > _MUCH_BRIDGED:
        yield f"{share:.0%} of the time is interpolated, which can bias gain and phase."


def _gain_and_phase_doubts(pair: Pair, found: _Estimate) -> Iterator[str]:
    if abs(pair.delay_left_s) > TRANSIT_S:
        yield (
            f"Phase includes a delay of {pair.delay_left_s:.2f} s between the channels: "
            f"{REMOVE_DELAY}."
        )
    if pair.abp.unit not in ("mmHg", None):
        yield f"Gain is per {pair.abp.unit}, not per mmHg: calibrate the pressure."
    if math.isnan(found.mean_velocity):
        yield "Velocity averages about zero, so gain has no percentage: keep its mean."


def _ari_delay(pair: Pair, lead_s: float) -> tuple[float, str | None]:
    """The delay that remains, and any warning. Without onsets, the response's peak tells it."""
    is_measured = not math.isnan(pair.delay_left_s)
    delay_s = round(pair.delay_left_s, 6) if is_measured else lead_s
    if abs(delay_s) > _NOTABLE_ARI_DELAY_S:
        size = f"{abs(delay_s):.2f}" if is_measured else f"about {abs(delay_s):.1f}"
        order, effect = ("trails", "raises") if delay_s > 0 else ("leads", "lowers")
        remedy = REMOVE_DELAY if is_measured else "give it as autoregulation.delay_s"
        return delay_s, (
            f"Pressure {order} velocity by {size} s, and each 0.1 s {effect} ARI by over half a "
            f"grade. If the equipment causes that delay, {remedy}."
        )
    if not is_measured and pair.response.beats is not None:
        return delay_s, "The delay between the channels is unknown, and 0.1 s would bias ARI."
    return delay_s, None
