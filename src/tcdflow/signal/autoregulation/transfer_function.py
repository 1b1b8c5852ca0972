"""The transfer function from pressure to velocity, as CARNet standardised it (Claassen 2016).

CARNet takes one unbroken record. Here short gaps are bridged and windows are spread over each
stretch between the long ones; on an unbroken record the two are the same.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.autoregulation.beat_series import BeatSeries

MIN_WINDOWS = 3
_COHERENCE_LIMITS = (0.51, 0.40, 0.34, 0.29, 0.25, 0.22, 0.20, 0.18, 0.17, 0.15, 0.14, 0.13, 0.12)
"""CARNet's 95% limits of squared coherence between unrelated signals, for 3 to 15 windows."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Pressure and velocity on the grid, one row per window."""

    pressure: Floats
    velocity: Floats
    mean_velocity: float
    bridged_share: float


@dataclass(frozen=True, eq=False)
class Spectra:
    """One-sided power per bin."""

    frequency_hz: Floats
    pressure: Floats
    velocity: Floats
    cross: NDArray[np.complex128]


class BandMeans(NamedTuple):
    pressure_power: float
    velocity_power: float
    coherence: float
    gain: float
    phase_deg: float


def cut_windows(abp: BeatSeries, velocity: BeatSeries, params: AutoregulationParameters) -> Windows:
    """Grid both signals, bridge short gaps and cut windows that avoid the long ones."""
    times = np.arange(math.ceil(velocity.end_s[-1] * params.grid_hz)) / params.grid_hz
    covered = abp.beat_at(times)[1] & velocity.beat_at(times)[1]
    length = round(params.window_s * params.grid_hz)
    starts = [np.empty(0, np.int64)]
    for first, stop in _stretches(covered, params.max_gap_s * params.grid_hz, length):
        starts.append(first + spread_windows(stop - first, length, params.max_overlap))
    cells = np.concatenate(starts)[:, None] + np.arange(length)
    cells = cells[covered[cells].mean(axis=1) >= params.min_coverage]
    if not len(cells):
        return Windows(np.empty((0, length)), np.empty((0, length)), math.nan, math.nan)
    # A gap in either signal is bridged in both, so that neither shows a change the other lacks.
    pressure, speed = (
        np.interp(times, times[covered], series.interpolated(times[covered]))
        for series in (abp, velocity)
    )
    used = np.zeros(len(times), bool)
    used[cells] = True
    mean_velocity = float(speed[used].mean())
    return Windows(
        pressure[cells] - pressure[used].mean(),
        speed[cells] - mean_velocity,
        mean_velocity,
        bridged_share=float(1 - covered[used].mean()),
    )


def _stretches(covered: Mask, max_gap: float, min_length: int) -> list[tuple[int, int]]:
    """The half-open runs, at least `min_length` long, with no gap longer than `max_gap`."""
    present = np.flatnonzero(covered)
    if not len(present):
        return []
    breaks = np.flatnonzero(np.diff(present) - 1 > max_gap)
    firsts, stops = present[np.r_[0, breaks + 1]], present[np.r_[breaks, -1]] + 1
    long = stops - firsts >= min_length
    return list(zip(firsts[long].tolist(), stops[long].tolist(), strict=True))


def spread_windows(total: int, length: int, max_overlap: float) -> Indices:
    """The starts of the most windows that overlap under `max_overlap`, spread over `total`."""
    steps = math.ceil(round((total - length) / (length * (1 - max_overlap)), 9)) - 1
    if steps < 1:
        return np.zeros(1, np.int64)
    return np.arange(steps + 1) * ((total - length) // steps)


def welch(windows: Windows, params: AutoregulationParameters) -> Spectra:
    """Average the windows' periodograms, with no detrending."""
    length = windows.pressure.shape[1]
    hann = np.hanning(length + 1)[:-1]
    pressure, velocity = np.fft.rfft(windows.pressure * hann), np.fft.rfft(windows.velocity * hann)

    def average(
        one: NDArray[np.complex128], other: NDArray[np.complex128]
    ) -> NDArray[np.complex128]:
        power: NDArray[np.complex128] = (one.conj() * other).mean(axis=0)
        power *= 2 / (length * np.sum(hann**2))
        if params.smooth_spectra:  # The bin at 0 Hz is kept out of its neighbour.
            power[1:] = np.convolve(np.pad(power[1:], 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
        return power

    return Spectra(
        np.arange(length // 2 + 1) * params.grid_hz / length,
        average(pressure, pressure).real,
        average(velocity, velocity).real,
        average(pressure, velocity),
    )


def coherence_limit(window_count: int) -> float:
    """CARNet's table; beyond it, log(1 - limit) shrinks in proportion to the windows."""
    last = MIN_WINDOWS + len(_COHERENCE_LIMITS) - 1
    if window_count <= last:
        return _COHERENCE_LIMITS[window_count - MIN_WINDOWS]
    return 1 - math.pow(1 - _COHERENCE_LIMITS[-1], last / window_count)


def band_means(
    spectra: Spectra, low_hz: float, high_hz: float, limit: float, wraparound_hz: float
) -> BandMeans:
    """Power, coherence, gain and phase in one band. Gain and phase are NaN with no bin left."""
    band = (spectra.frequency_hz >= low_hz) & (spectra.frequency_hz < high_hz)
    pressure, velocity, cross = spectra.pressure[band], spectra.velocity[band], spectra.cross[band]
    coherence = np.abs(cross) ** 2 / (pressure * velocity)
    coherent = coherence >= limit
    phase_deg = np.angle(cross, deg=True)
    wrapped = (phase_deg < 0) & (spectra.frequency_hz[band] < wraparound_hz)
    return BandMeans(
        pressure_power=float(pressure.sum()),
        velocity_power=float(velocity.sum()),
        coherence=_mean(coherence),
        gain=_mean((np.abs(cross) / pressure)[coherent]),
        phase_deg=_mean(phase_deg[coherent & ~wrapped]),
    )


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
