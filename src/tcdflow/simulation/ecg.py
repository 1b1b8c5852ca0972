"""A simulated ECG lead for given heartbeats."""

import numpy as np

from tcdflow.schemas.recording import Channel, Floats

_WAVES = {
    "P": (-0.16, 0.025, 0.12),
    "Q": (-0.025, 0.008, -0.1),
    "R": (0.0, 0.01, 1.0),
    "S": (0.028, 0.009, -0.25),
    "T": (0.24, 0.045, 0.3),
}
"""Bell curves: time from the R peak and width in seconds, and height in mV."""
_REACH_S = 0.45
_WANDER_MV, _WANDER_HZ = 0.15, 0.25


def simulate_ecg(
    r_peak_s: Floats,
    duration_s: float,
    *,
    rate_hz: float = 250.0,
    noise_mv: float = 0.015,
    seed: int = 0,
) -> Channel:
    """Lead II, with baseline wander and noise. An R peak comes about 0.15 s before its pulse."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    samples = np.random.default_rng(seed).normal(0, noise_mv, len(time_s))
    samples += _WANDER_MV * np.sin(2 * np.pi * _WANDER_HZ * time_s)
    centre_s, width_s, height_mv = np.array(list(_WAVES.values())).T
    for peak_s in r_peak_s:
        near = slice(*np.searchsorted(time_s, [peak_s - _REACH_S, peak_s + _REACH_S]))
        distance = (time_s[near, None] - peak_s - centre_s) / width_s
        samples[near] += np.exp(-(distance**2) / 2) @ height_mv
    return Channel("simulated ECG", samples, rate_hz, "mV")
