"""Whether a channel that no label identifies looks like a pulse waveform.

The answer only ever decides a warning. It needs NumPy alone, so reading stays quick to start.
"""

import numpy as np

from tcdflow.schemas.recording import MIN_RATE_HZ, Floats

EXCERPTS, EXCERPT_S, MIN_EXCERPT_S = 12, 6.0, 3.0
MIN_PULSING_SHARE = 0.25
"""Of the excerpts that are neither flat nor missing. A probe may be off for much of a recording."""
PULSE_BAND_HZ = 0.6, 8.0
MIN_BAND_SHARE = 0.3
"""Of all the power. Breathing and drift have most of theirs below the band."""
MAX_POWER_ABOVE_BAND = 0.2
"""Over the power in the band. Noise and an ECG have more."""
BEAT_S = 0.25, 2.0
MIN_REPETITION = 0.6
"""The autocorrelation one beat later."""
MIN_IRREGULAR_BAND_SHARE = 0.8
"""An irregular pulse does not repeat, but still has nearly all its power in the band."""


def looks_like_a_pulse(samples: Floats, rate_hz: float) -> bool:
    if rate_hz < MIN_RATE_HZ or len(samples) < MIN_EXCERPT_S * rate_hz:
        return False
    length = min(len(samples), round(EXCERPT_S * rate_hz))
    firsts = np.linspace(0, len(samples) - length, min(EXCERPTS, len(samples) // length))
    excerpts = (samples[first : first + length] for first in firsts.astype(int))
    present = (each[np.abs(each) < 1e100] for each in excerpts)  # short gaps are closed up
    live = [each for each in present if len(each) > 0.8 * length and np.ptp(each) > 1e-100]
    pulsing = sum(_pulses(each, rate_hz) for each in live)
    return pulsing > 0 and pulsing >= MIN_PULSING_SHARE * len(live)


def _pulses(excerpt: Floats, rate_hz: float) -> bool:
    step = int(rate_hz // MIN_RATE_HZ)
    values = excerpt[: len(excerpt) // step * step].reshape(-1, step).mean(axis=1) / np.ptp(excerpt)
    times_s = np.arange(len(values)) * step / rate_hz
    values -= np.polyval(np.polyfit(times_s, values, 1), times_s)
    hz = np.fft.rfftfreq(2 * len(values), step / rate_hz)
    power = np.abs(np.fft.rfft(values, 2 * len(values))) ** 2
    in_band = (hz >= PULSE_BAND_HZ[0]) & (hz <= PULSE_BAND_HZ[1])
    band, above = power[in_band].sum(), power[hz > PULSE_BAND_HZ[1]].sum()
    if band <= MIN_BAND_SHARE * power.sum() or above > MAX_POWER_ABOVE_BAND * band:
        return False
    correlation = np.fft.irfft(power * in_band)[: len(values)]
    repetition = correlation[(times_s >= BEAT_S[0]) & (times_s <= BEAT_S[1])].max() / correlation[0]
    return bool(repetition >= MIN_REPETITION or band >= MIN_IRREGULAR_BAND_SHARE * power.sum())
