"""Welch's spectra of pressure and velocity, for the transfer function, ARI and driven frequencies.

The methods take one unbroken record. Here short gaps are bridged and windows are laid over each
run between the long ones; on an unbroken record the two are the same.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.autoregulation.beat_series import BeatSeries

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Layout:
    """How windows are laid over a record."""

    grid_hz: float
    points: int
    max_overlap: float | None = None
    """CARNet spreads windows that overlap by less than this. None: by half, from the start."""

    def starts(self, total: int) -> Indices:
        if self.max_overlap is None:
            return np.arange(0, total - self.points + 1, self.points // 2)
        return spread_windows(total, self.points, self.max_overlap)

    def room_in(self, duration_s: float) -> int:
        """How many windows a record without gaps could hold."""
        step = self.points * (1 - (self.max_overlap or 0.5))
        return max(0, 1 + math.floor(round((duration_s * self.grid_hz - self.points) / step, 9)))


@dataclass(frozen=True, eq=False)
class Windows:
    """Pressure and velocity on the grid, less their means, with one row per window."""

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
    cross: Complexes

    @cached_property
    def transfer(self) -> Complexes:
        return self.cross / self.pressure

    @cached_property
    def coherence(self) -> Floats:
        """Squared."""
        return np.asarray(np.abs(self.cross) ** 2 / (self.pressure * self.velocity))


def cut_windows(
    abp: BeatSeries, velocity: BeatSeries, layout: Layout, params: AutoregulationParameters
) -> Windows:
    """Grid both signals, bridge short gaps and cut windows that avoid the long ones."""
    grid_hz, length = layout.grid_hz, layout.points
    times = np.arange(math.ceil(velocity.end_s[-1] * grid_hz)) / grid_hz
    covered = abp.beat_at(times)[1] & velocity.beat_at(times)[1]
    starts, in_runs = [np.empty(0, np.int64)], np.zeros(len(times), bool)
    for first, stop in _runs(covered, params.max_gap_s * grid_hz, length):
        starts.append(first + layout.starts(stop - first))
        in_runs[first:stop] = True
    cells = np.concatenate(starts)[:, None] + np.arange(length)
    cells = cells[covered[cells].mean(axis=1) >= params.min_coverage]
    if not len(cells):
        return Windows(np.empty((0, length)), np.empty((0, length)), 0.0, 0.0)
    # A gap in either signal is bridged in both, so that neither shows a change the other lacks.
    pressure, speed = (
        np.interp(times, times[covered], series.interpolated(times[covered]))
        for series in (abp, velocity)
    )
    used = np.zeros(len(times), bool)
    used[cells] = True
    # Windows laid from the start leave a remainder, which still counts for the record's mean.
    record = in_runs if layout.max_overlap is None else used
    mean_velocity = float(speed[record].mean())
    return Windows(
        pressure[cells] - pressure[record].mean(),
        speed[cells] - mean_velocity,
        mean_velocity,
        bridged_share=float(1 - covered[used].mean()),
    )


def pooled(records: Sequence[Windows]) -> Windows:
    """The windows of several records, at least one of which has any."""
    counts = [len(each.pressure) for each in records]
    return Windows(
        np.concatenate([each.pressure for each in records]),
        np.concatenate([each.velocity for each in records]),
        float(np.average([each.mean_velocity for each in records], weights=counts)),
        float(np.average([each.bridged_share for each in records], weights=counts)),
    )


def _runs(covered: Mask, max_gap: float, min_length: int) -> list[tuple[int, int]]:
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


def welch(windows: Windows, grid_hz: float, *, smooth: bool) -> Spectra:
    """Average the windows' periodograms, with no detrending."""
    length = windows.pressure.shape[1]
    hann = np.hanning(length + 1)[:-1]
    pressure, velocity = np.fft.rfft(windows.pressure * hann), np.fft.rfft(windows.velocity * hann)

    def average(one: Complexes, other: Complexes) -> Complexes:
        power: Complexes = (one.conj() * other).mean(axis=0)
        power *= 2 / (length * np.sum(hann**2))
        if smooth:  # The bin at 0 Hz is kept out of its neighbour.
            power[1:] = np.convolve(np.pad(power[1:], 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
        return power

    return Spectra(
        np.arange(length // 2 + 1) * grid_hz / length,
        average(pressure, pressure).real,
        average(velocity, velocity).real,
        average(pressure, velocity),
    )
