"""Simulated echoes of a known velocity, and the error of an envelope traced from them."""

import numpy as np

from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.simulation import simulate
from tcdflow.simulation.echoes import simulate_echoes

CARRIER_HZ = 2e6
_ABOVE_THE_PULSE_HZ = 60.0


def echoes(duration_s, snr_db, direction=1, rate_hz=8000.0, seed=0, **subject):
    """The truth and its echoes. The low-pass takes off the simulator's measurement noise."""
    truth = simulate(duration_s, rate_hz=rate_hz, seed=seed, **subject)
    velocity = zero_phase(truth.velocity, rate_hz, 2, (_ABOVE_THE_PULSE_HZ,))
    return truth, simulate_echoes(direction * velocity, rate_hz, CARRIER_HZ, snr_db, seed)


def bias_cm_s(speed_cm_s, rate_hz, truth):
    """Of mean and systolic velocity, over all the true beats. NaN if nothing was traced."""
    feet = (truth.onset_s * rate_hz).astype(int)
    beats = np.ma.masked_invalid(speed_cm_s[feet[0] : feet[-1]])
    if not beats.count():
        return np.nan, np.nan
    peaks = np.fmax.reduceat(speed_cm_s, feet)[:-1]
    return beats.mean() - truth.mean, np.nanmean(peaks) - truth.systolic
