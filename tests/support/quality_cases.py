"""Simulated noise and faults, for the tests and the benchmark of signal quality."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.signal import butter, sosfiltfilt

import tcdflow
from tcdflow.simulation import simulate

BANDS_HZ = (None, (0.5, 10), (0.5, 5), (0.5, 3), (0.7, 2), (0.8, 1.5), (1, 1.4), (0.05, 2), (2, 8))
FAULTS = ("spikes", "dropouts", "motion", "mixed")
LOSSES = ("nan", "zero", "held", "white", "band")


def summary(samples, rate_hz, *args, **options):
    return tcdflow.analyze(samples, rate_hz, *args, **options).channels.iloc[0]


def noise(duration_s, rate_hz, band_hz=None, seed=0):
    """Gaussian noise with the level and size of a velocity; white if there is no band."""
    count, margin = round(duration_s * rate_hz), round(20 * rate_hz)
    samples = np.random.default_rng(seed).standard_normal(count + 2 * margin)
    if band_hz:
        samples = sosfiltfilt(butter(4, band_hz, "band", fs=rate_hz, output="sos"), samples)
    return 60 + 15 * samples[margin:-margin] / samples.std()


def corrupted(samples, rate_hz, onset_s, fault, seed=0, run=1):
    """A copy in which a fifth of the beats, in runs of `run`, have a fault."""
    rng = np.random.default_rng(seed)
    samples, feet = samples.copy(), np.round(np.asarray(onset_s) * rate_hz).astype(int)
    level, places = samples.mean(), (len(feet) - 1) // run
    for place in rng.choice(places, max(1, round(places / 5)), replace=False):
        kind = rng.choice(FAULTS[:3]) if fault == "mixed" else fault
        if kind == "motion":
            part = samples[feet[place * run] : feet[(place + 1) * run]]
            phase = np.linspace(0, np.pi, len(part))
            wobble = np.sin(run * rng.uniform(1, 6) * phase + rng.uniform(0, 6))
            part += level * np.sin(phase) * (rng.uniform(0.1, 0.6) + rng.uniform(0, 0.5) * wobble)
            continue
        for beat in range(place * run, (place + 1) * run):
            part = samples[feet[beat] : feet[beat + 1]]
            first = rng.integers(len(part))
            if kind == "spikes":
                width = max(1, round(rng.uniform(0.01, 0.08) * rate_hz))
                part[first : first + width] += level * rng.uniform(0.7, 2.5)
            else:
                part[first : first + round(rng.uniform(0.02, 0.4) * rate_hz)] = 0
    return samples


def with_loss(samples, rate_hz, at_s, loss, seed=0):
    """The samples with ten minutes of lost signal put in at `at_s`."""
    at, count = round(at_s * rate_hz), round(600 * rate_hz)
    if loss in ("white", "band"):
        lost = noise(600, rate_hz, (0.5, 3) if loss == "band" else None, seed)
    else:
        lost = np.full(count, {"nan": np.nan, "zero": 0.0, "held": samples[at]}[loss])
    return np.concatenate((samples[:at], lost, samples[at:]))


def damped_within_normal():
    """A minute at 125 Hz whose pulse is low and blunted from 20 s to 36 s."""
    samples = simulate(60).velocity
    samples[2500:4500] = simulate(60, waveform="blunted", mean_cm_s=20).velocity[2500:4500]
    return samples


def breathing_icp():
    """Five minutes at 100 Hz of a 5 mmHg pulse on a wave of breathing that is twice as high."""
    time_s = np.arange(30_000) / 100
    beat = PchipInterpolator([0, 0.12, 0.2, 0.42, 0.6, 1], [0, 0.5, 0.55, 1, 0.7, 0])
    breath = np.sin(2 * np.pi * 0.23 * time_s)
    pulse = beat(np.cumsum(1 + 0.04 * breath) / 85 % 1) * (1 + 0.25 * breath)
    return 15 + 5 * (pulse + breath) + np.random.default_rng(0).normal(0, 0.1, len(time_s))


def premature_beats():
    """Two minutes at 125 Hz in which every fourth beat is cut short, and the true heart rate."""
    truth = simulate(130)
    beats = np.split(truth.velocity, np.round(truth.onset_s * 125).astype(int))[1:-1]
    beats[::4] = [beat[: round(0.55 * len(beat))] for beat in beats[::4]]
    samples = np.concatenate(beats)
    return samples, 60 * 125 * len(beats) / len(samples)
