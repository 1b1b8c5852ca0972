"""Simulated Doppler echoes whose maximal velocity is known at every instant."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tcdflow.schemas.recording import Floats

_SOUND_SPEED_CM_S = 154_000.0
_POINTS_PER_CYCLE = 32
_WALL_HZ = 6.0
_WALL_AMPLITUDE = 30.0


def simulate_echoes(
    velocity_cm_s: Floats, rate_hz: float, carrier_hz: float, snr_db: float, seed: int = 0
) -> NDArray[np.complex128]:
    """I + jQ, one sample for each of `velocity_cm_s`, the maximal velocity along the beam.

    Parabolic flow fills the spectrum evenly from zero to the maximal shift. So the echo of blood
    is noise that is white up to one cycle per unit of phase, read out as fast as that shift turns
    the phase. `snr_db` is its power per hertz over that of the white noise added. A slow echo of
    the vessel wall, 30 dB above the blood, is added too.
    """
    rng = np.random.default_rng(seed)

    def white(count: int) -> NDArray[np.complex128]:
        return rng.normal(0, np.sqrt(0.5), 2 * count).view(np.complex128)

    shift_hz = 2 * carrier_hz * velocity_cm_s / _SOUND_SPEED_CM_S
    phase = np.cumsum(shift_hz) / rate_hz
    phase -= phase.min()
    cycles = fft.next_fast_len(int(phase.max()) + 2)
    scatterers = fft.ifft(white(cycles), cycles * _POINTS_PER_CYCLE, norm="forward")
    blood = np.interp(phase * _POINTS_PER_CYCLE, np.arange(len(scatterers)), scatterers)
    blood *= np.sqrt(np.abs(shift_hz) / rate_hz / cycles)
    wall = np.exp(2j * np.pi * _WALL_HZ * np.arange(len(phase)) / rate_hz)
    noise = white(len(phase)) * 10 ** (-snr_db / 20)
    return np.asarray(blood + _WALL_AMPLITUDE * blood.std() * wall + noise)
