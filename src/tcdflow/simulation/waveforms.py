"""Simulated blood velocity and pressures, seeded, with known onsets and metrics."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Channel, Floats, Indices

Waveform = Literal["normal", "blunted", "raised_p2", "stenotic", "stepped", "noisy", "spiked"]
WAVEFORMS: tuple[Waveform, ...] = get_args(Waveform)
"""Those of Canac 2019, figure 1. The last three are the normal shape, badly measured."""


@dataclass(frozen=True)
class _Shape:
    """Landmarks of a one-second beat, from the foot (height 0) by P1 to the diastolic run-off."""

    times_s: tuple[float, ...]
    heights: tuple[float, ...]
    pulsatility_index: float


_NORMAL = _Shape((0, 0.1, 0.18, 0.24, 0.36, 0.44), (0, 1, 0.74, 0.78, 0.38, 0.47), 0.85)
_SHAPES = {
    "blunted": _Shape((0, 0.2, 0.32, 0.46), (0, 1, 0.88, 0.56), 0.55),
    "raised_p2": _Shape((0, 0.1, 0.15, 0.25, 0.38, 0.45), (0, 0.8, 0.75, 1, 0.5, 0.54), 0.95),
    "stenotic": _Shape((0, 0.11, 0.22, 0.35, 0.47), (0, 1, 0.72, 0.08, 0.38), 1.0),
}
_ABP = _Shape((0, 0.12, 0.24, 0.36, 0.42), (0, 1, 0.8, 0.45, 0.5), 0.5)
_ICP = _Shape((0, 0.11, 0.18, 0.25, 0.36, 0.42), (0, 1, 0.72, 0.82, 0.52, 0.57), 0.4)
_MEAN_ABP_MMHG = 90.0
_MEAN_ICP_MMHG = 12.0

_RUN_OFF_S = 0.45
_BREATH_HZ = 0.25
_SLOW_RATE_HZ = 4.0
_SLOW_WAVE_S = 6.0
_SLOW_WAVE_SD = 0.03
_AUTOREGULATION_S = 2.5
_STEP_S = 0.04
_SPIKE_S = 0.024
_SPIKE_EVERY_S = 8.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated samples, and the truth about the velocity before measurement error was added.

    The metrics are those of all complete beats. `abp` and `icp` are empty unless asked for.
    """

    rate_hz: float
    velocity: Floats = field(repr=False)
    abp: Floats = field(repr=False)
    icp: Floats = field(repr=False)
    onset_s: Floats = field(repr=False)
    peak_s: Floats = field(repr=False)
    mean: float
    systolic: float
    diastolic: float
    heart_rate_bpm: float

    @property
    def pulsatility_index(self) -> float:
        return (self.systolic - self.diastolic) / self.mean

    @property
    def resistance_index(self) -> float:
        return (self.systolic - self.diastolic) / self.systolic

    @property
    def channels(self) -> tuple[Channel, ...]:
        every = (
            Channel("simulated MCA", self.velocity, self.rate_hz, "cm/s", "cbfv", "MCA"),
            Channel("simulated ABP", self.abp, self.rate_hz, "mmHg", "abp"),
            Channel("simulated ICP", self.icp, self.rate_hz, "mmHg", "icp"),
        )
        return tuple(channel for channel in every if len(channel.samples))


def simulate(
    duration_s: float = 60.0,
    *,
    rate_hz: float = 125.0,
    waveform: Waveform = "normal",
    mean_cm_s: float = 60.0,
    pulsatility_index: float | None = None,
    heart_rate_bpm: float = 70.0,
    irregular: bool = False,
    autoregulation: float = 0.8,
    abp: bool = False,
    icp: bool = False,
    seed: int = 0,
) -> Simulation:
    """Simulate one subject, with heart-rate variability, breathing and slow waves.

    The heartbeats depend only on `seed`, `heart_rate_bpm` and `irregular` (a rhythm like atrial
    fibrillation), so two calls can give both sides of one head, or one signal at two rates.
    `autoregulation` is the share of slow pressure waves that the brain cancels, from 0 to 1.
    """
    if waveform not in WAVEFORMS:
        raise UsageError(f"waveform {waveform!r} is unknown; choose from {', '.join(WAVEFORMS)}")
    if not all(0 < value < np.inf for value in (duration_s, rate_hz, mean_cm_s, heart_rate_bpm)):
        raise UsageError("duration_s, rate_hz, mean_cm_s and heart_rate_bpm must be above zero")
    rhythm, waves, error = np.random.default_rng(seed).spawn(3)
    time_s = np.arange(max(1, round(duration_s * rate_hz))) / rate_hz
    heart = _Heart(time_s, 60 / heart_rate_bpm, irregular, rhythm)
    pressure_waves, flow_waves, icp_waves = _slow_waves(duration_s, autoregulation, waves)

    def signal(shape: _Shape, mean: float, slow: Floats, index: float | None = None) -> Floats:
        samples = heart.pulses(shape)
        samples *= shape.pulsatility_index if index is None else index
        samples += 1
        samples *= np.interp(time_s, np.arange(len(slow)) / _SLOW_RATE_HZ, mean * (1 + slow))
        return samples

    def pressure(shape: _Shape, mean: float, slow: Floats) -> Floats:
        return signal(shape, mean, slow) + error.normal(0, 0.002 * mean, len(time_s))

    shape = _SHAPES.get(waveform, _NORMAL)
    clean = signal(shape, mean_cm_s, flow_waves, pulsatility_index)
    onset_s = heart.onset_s[(heart.onset_s >= 0) & (heart.onset_s <= time_s[-1])]
    mean, systolic, diastolic, period_s = _truth(clean, onset_s, rate_hz)
    return Simulation(
        rate_hz=rate_hz,
        velocity=_measured(clean, rate_hz, waveform, mean_cm_s, error),
        abp=pressure(_ABP, _MEAN_ABP_MMHG, pressure_waves) if abp else np.empty(0),
        icp=pressure(_ICP, _MEAN_ICP_MMHG, icp_waves) if icp else np.empty(0),
        onset_s=onset_s,
        peak_s=onset_s + shape.times_s[1] * heart.systole_scale,
        mean=mean,
        systolic=systolic,
        diastolic=diastolic,
        heart_rate_bpm=60 / period_s,
    )


class _Heart:
    """The heartbeats that all of a subject's signals share. The first starts before time zero."""

    def __init__(
        self, time_s: Floats, period_s: float, irregular: bool, rng: np.random.Generator
    ) -> None:
        count = int(1.5 * time_s[-1] / period_s) + 10
        wander, jitter, force = rng.standard_normal((count, 3)).T
        breath = np.sin(2 * np.pi * _BREATH_HZ * period_s * np.arange(count))
        relative = 1 + 0.025 * breath + 0.02 * _correlated(wander, 10) + 0.01 * jitter
        if irregular:
            relative = np.clip(np.exp(0.22 * jitter - 0.024), 0.6, 1.7)
        self.period_s = period_s
        self.systole_scale = min(period_s**0.5, 1.4 * period_s)  # Bazett, while systole still fits
        self.length_s = period_s * relative
        self.onset_s = np.cumsum(self.length_s) - self.length_s - 0.55 * period_s
        # A longer filling time makes a stronger beat.
        self.strength = np.roll(relative, 1) ** 0.3 * (1 + 0.015 * force)
        self.beat: Indices = np.repeat(
            np.arange(count), np.diff(np.searchsorted(time_s, self.onset_s), append=len(time_s))
        )
        self.since_onset_s = time_s - self.onset_s[self.beat]

    def pulses(self, shape: _Shape) -> Floats:
        """A continuous train of beats, with a mean of about 0 and a pulse of about 1."""
        grid_s = np.arange(0, 2 * self.period_s, 0.001)
        landmark_s = np.array(shape.times_s) * self.systole_scale
        tail_s = landmark_s[-1] + self.systole_scale * np.arange(0.1, 6, 0.1)
        run_off = np.exp((landmark_s[-1] - tail_s) / (_RUN_OFF_S * self.systole_scale))
        curve = PchipInterpolator(
            np.r_[-1, landmark_s, tail_s],
            np.r_[0, shape.heights, (shape.heights[-1] + 0.2) * run_off - 0.2],
        )(np.minimum(grid_s, tail_s[-1]))
        # Each upstroke starts from wherever the beat before it ended.
        fade = np.where(grid_s < landmark_s[1], 1 - curve / shape.heights[1], 0)
        foot = np.roll(self.strength * np.interp(self.length_s, grid_s, curve), 1)
        train: Floats = np.interp(self.since_onset_s, grid_s, curve) * self.strength[self.beat]
        train += np.interp(self.since_onset_s, grid_s, fade) * foot[self.beat]
        usual_foot = np.interp(self.period_s, grid_s, curve)
        train -= (curve + usual_foot * fade)[grid_s < self.period_s].mean()
        train /= 1 - usual_foot
        return train


def _correlated(white: Floats, steps: float) -> Floats:
    """Noise of the same variance that forgets its past over about `steps` samples."""
    memory = np.exp(-1 / steps)
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], white))


def _slow_waves(
    duration_s: float, autoregulation: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Relative changes of ABP, velocity and ICP. The vessels answer pressure after a lag."""
    count = int(duration_s * _SLOW_RATE_HZ) + 2
    shared, own_flow, own_icp = (
        _SLOW_WAVE_SD * _correlated(white, _SLOW_WAVE_S * _SLOW_RATE_HZ)
        for white in rng.standard_normal((count, 3)).T
    )
    pressure = shared + 0.015 * np.sin(2 * np.pi * _BREATH_HZ * np.arange(count) / _SLOW_RATE_HZ)
    memory = np.exp(-1 / (_AUTOREGULATION_S * _SLOW_RATE_HZ))
    constriction = autoregulation * lfilter([1 - memory], [1, -memory], pressure)
    flow = 1.3 * (pressure - constriction) + 0.5 * own_flow
    return pressure, flow, 2 * (pressure - 1.8 * constriction) + own_icp


def _truth(clean: Floats, onset_s: Floats, rate_hz: float) -> tuple[float, float, float, float]:
    """Mean, systolic, end-diastolic and period of the complete beats."""
    if len(onset_s) < 2:
        return np.nan, np.nan, np.nan, np.nan
    feet = (onset_s * rate_hz).astype(np.int64)
    return (
        float(clean[feet[0] : feet[-1] + 1].mean()),
        float(np.maximum.reduceat(clean, feet)[:-1].mean()),
        float(clean[feet[:-1]].mean()),
        float(np.diff(onset_s).mean()),
    )


def _measured(
    clean: Floats, rate_hz: float, waveform: Waveform, mean_cm_s: float, rng: np.random.Generator
) -> Floats:
    """The velocity as a Doppler envelope shows it."""
    noise_sd = mean_cm_s * (0.07 if waveform == "noisy" else 0.01)
    samples = clean + rng.normal(0, noise_sd, len(clean))
    if waveform == "stepped":
        hold = max(1, round(_STEP_S * rate_hz))
        middle = np.minimum(np.arange(len(samples)) // hold * hold + hold // 2, len(samples) - 1)
        level = 0.04 * mean_cm_s
        samples = np.round(samples[middle] / level) * level
    if waveform == "spiked":
        count = int(np.ceil(len(samples) / rate_hz / _SPIKE_EVERY_S))
        starts = rng.integers(0, len(samples), count)
        heights = mean_cm_s * rng.uniform(0.8, 1.8, count)
        for offset in range(max(1, round(_SPIKE_S * rate_hz))):
            samples[np.minimum(starts + offset, len(samples) - 1)] += heights
    return samples
