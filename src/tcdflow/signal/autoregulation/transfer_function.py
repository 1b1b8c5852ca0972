"""The transfer function from pressure to velocity, as CARNet standardised it (Claassen 2016)."""

import math
from typing import NamedTuple

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.signal.autoregulation.welch import Spectra

BANDS = ("VLF", "LF", "HF")
MIN_WINDOWS = 3
_COHERENCE_LIMITS = (0.51, 0.40, 0.34, 0.29, 0.25, 0.22, 0.20, 0.18, 0.17, 0.15, 0.14, 0.13, 0.12)
"""CARNet's 95% limits of squared coherence between unrelated signals, for 3 to 15 windows."""


class BandMeans(NamedTuple):
    pressure_power: float
    velocity_power: float
    coherence: float
    gain: float
    phase_deg: float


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
    coherence = spectra.coherence[band]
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
