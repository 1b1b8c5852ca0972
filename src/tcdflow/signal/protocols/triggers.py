"""The times of the pulses on an analog trigger channel."""

import numpy as np

from tcdflow.schemas.parameters.protocol import Trigger
from tcdflow.schemas.recording import Channel, Floats
from tcdflow.signal.numerics.spans import runs

_NOISE_SDS = 10.0
"""A pulse stands this far out of the noise of the resting level."""
_LEAST_HEIGHT = 0.1
"""Of the tallest pulse. Anything lower is crosstalk."""
_MOST_PULSES_HZ = 3.0
"""A channel that leaves its resting level more often than this flickers."""


def trigger_times_s(channel: Channel, trigger: Trigger) -> list[float]:
    """The first sample past the threshold in each pulse. One that is under way when the
    recording starts, or when a gap ends, has no known time and is left out."""
    sign = 1 if trigger.edge == "rising" else -1
    signal = sign * channel.samples
    if trigger.threshold is None:
        threshold = _half_a_pulse(signal[np.isfinite(signal)], channel.rate_hz)
    else:
        threshold = sign * trigger.threshold
    below = signal[signal < threshold]
    if not len(below):
        return []
    # A noisy edge crosses the threshold many times, so the signal must first come well back.
    rearmed = np.cumsum(signal <= (threshold + np.median(below)) / 2)
    crossings = 1 + np.flatnonzero((signal[:-1] < threshold) & (signal[1:] >= threshold))
    crossings = crossings[np.diff(rearmed[crossings], prepend=0) > 0]
    times_s: list[float] = []
    for time_s in (crossings / channel.rate_hz).tolist():
        if not times_s or time_s - times_s[-1] >= trigger.min_interval_s:
            times_s.append(time_s)
    return times_s


def _half_a_pulse(samples: Floats, rate_hz: float) -> float:
    """Midway from the resting level to the median pulse's top. NaN if there are no pulses."""
    if not len(samples):
        return np.nan
    ordered = np.sort(samples)
    rest = ordered[len(ordered) // 2]  # a true sample, even where both levels are as common
    sign = 1 if ordered[-1] - rest >= (rest - ordered[0]) / 2 else -1
    away = sign * (samples - rest)
    noise = 1.4826 * np.median(np.abs(away[away <= away.max() / 2]))
    starts, _ = runs(away > max(_NOISE_SDS * noise, _LEAST_HEIGHT * away.max()))
    if not 0 < len(starts) <= max(1, _MOST_PULSES_HZ * len(samples) / rate_hz):
        return np.nan
    return float(rest + sign * np.median(np.maximum.reduceat(away, starts)) / 2)
