"""Aboy's detector of the first peak of each pressure beat (2005, table I).

Readings of what the paper leaves open:

- The elliptic filters have order 2 per edge, 0.1 dB of ripple and 40 dB of attenuation. They
  act forwards and backwards, in the frequency domain.
- The Blackman-Tukey lag window is Blackman's, reaching to half a partition.
- "median(h)" is the median of the heart rates of five neighbouring partitions.
- Table I's two calls of DetectMaxima are on the second band's slope and on the third band, as
  section II-E says, and table VIII's "hr" is the beat period.

Departures, each a switch in the `peaks` parameters:

- `rate_from_rises`: deep breathing can outweigh the pulse in the paper's spectrum, which then gives
  far too low a heart rate. Here the spectrum is that of the first band's rising slope.
- `keep_strong`: the paper assumes no arrhythmia and drops any early beat. Here a peak that rises
  at least half as far as its neighbours stays, and of two close peaks the weaker goes.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from tcdflow.schemas.parameters.peaks import PeakParameters
from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.numerics.spans import runs
from tcdflow.signal.peaks.aboy_intervals import Waves, correct_intervals, nearest

_ORDER, _RIPPLE_DB, _ATTENUATION_DB = 2, 0.1, 40.0
_HIGHEST_EDGE = 0.45
"""No band reaches beyond this share of the sampling rate."""
_MIN_SAMPLES = 8
_RATE_STEP_HZ = 0.02
_RATE_PARTITIONS = 5


@dataclass(frozen=True, eq=False)
class _Partition:
    """A stretch, with the spectrum of it and its margins, ready to be filtered."""

    start: int
    length: int
    margin: int
    spectrum: NDArray[np.complex128]

    @property
    def inside(self) -> slice:
        return slice(self.margin, self.margin + self.length)

    def band(self, high_hz: float, rate_hz: float, params: PeakParameters) -> Floats:
        """The band-passed stretch with its margins."""
        low_hz = params.low_cut * params.min_rate_bpm / 60
        gain = _elliptic_gain(low_hz, high_hz, rate_hz, len(self.spectrum))
        return np.fft.irfft(self.spectrum * gain)


def detect(samples: Floats, rate_hz: float, params: PeakParameters) -> Indices:
    """The sample of each P1. Stretches between missing samples are searched separately."""
    found = [
        start + _detect_unbroken(samples[start:stop], rate_hz, params)
        for start, stop in zip(*runs(np.isfinite(samples)), strict=True)
    ]
    return np.concatenate([np.empty(0, np.int64), *found])


def _detect_unbroken(samples: Floats, rate_hz: float, params: PeakParameters) -> Indices:
    raw_maxima = maxima(samples, whole_plateaus=True)
    if len(samples) < max(_MIN_SAMPLES, 60 * rate_hz / params.min_rate_bpm) or not len(raw_maxima):
        return np.empty(0, np.int64)
    partitions = _partitions(samples, rate_hz, params)
    highest_hz = params.rate_cut * params.max_rate_bpm / 60
    rates_hz = [
        heart_rate_hz(each.band(highest_hz, rate_hz, params)[each.inside], rate_hz, params)
        for each in partitions
    ]
    rates_hz = median_filter(rates_hz, _RATE_PARTITIONS, mode="mirror")
    found = [
        _waves(each, heart_hz, rate_hz, params)
        for each, heart_hz in zip(partitions, rates_hz, strict=True)
    ]
    waves = Waves(*map(np.concatenate, zip(*found, strict=True)))
    return np.unique(nearest(raw_maxima, correct_intervals(waves, raw_maxima, params)))


def maxima(signal: Floats, *, whole_plateaus: bool = False) -> Indices:
    """Table VI. A flat top counts once, at its middle, or at every sample; a flat step never."""
    moves = np.flatnonzero(signal[1:] != signal[:-1])
    rising = signal[moves + 1] > signal[moves]
    tops = np.flatnonzero(rising[:-1] & ~rising[1:])
    first, last = moves[tops] + 1, moves[tops + 1]
    if not whole_plateaus:
        return (first + last) // 2
    widths = last - first + 1
    return np.asarray(np.repeat(last + 1 - np.cumsum(widths), widths) + np.arange(widths.sum()))


def heart_rate_hz(signal: Floats, rate_hz: float, params: PeakParameters) -> float:
    """Table VII: the highest point of the harmonic Blackman-Tukey spectrum."""
    if params.rate_from_rises:
        signal = np.maximum(np.diff(signal), 0)
    reach = len(signal) // 2
    size = 1 << (len(signal) + reach).bit_length()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(signal - signal.mean(), size)) ** 2)[:reach]
    correlation *= np.blackman(2 * reach + 1)[reach:-1]
    power = 2 * np.fft.rfft(correlation, size).real - correlation[0]
    candidates_hz = np.arange(params.min_rate_bpm / 60, params.max_rate_bpm / 60, _RATE_STEP_HZ)
    frequency_hz = np.linspace(0, rate_hz / 2, len(power))
    harmonic = harmonic_power(frequency_hz, power, candidates_hz, params.alpha, params.harmonics)
    return float(candidates_hz[np.argmax(harmonic)])


def harmonic_power(
    frequency_hz: Floats, power: Floats, at_hz: Floats, alpha: float, harmonics: int
) -> Floats:
    """Equation 1."""
    multiples = np.interp(
        np.outer(np.arange(1, harmonics + 1), at_hz), frequency_hz, power, right=0
    )
    return np.asarray(np.minimum(alpha * multiples[0], multiples).sum(axis=0))


def _partitions(samples: Floats, rate_hz: float, params: PeakParameters) -> list[_Partition]:
    """Equal stretches of about `window_s`, with margins in which the filters settle."""
    count = max(1, round(len(samples) / (params.window_s * rate_hz)))
    edges = np.linspace(0, len(samples), count + 1).astype(np.int64).tolist()
    margin = round(rate_hz * 60 / (params.low_cut * params.min_rate_bpm))
    size = 1 << (edges[1] + 2 * margin).bit_length()
    padded = np.pad(samples, (margin, size), mode="reflect")
    partitions = []
    for start, stop in pairwise(edges):
        piece = padded[start : start + size]
        line = np.linspace(piece[0], piece[-1], size)  # Without it the two ends would not meet.
        partitions.append(_Partition(start, stop - start, margin, np.fft.rfft(piece - line)))
    return partitions


@lru_cache(maxsize=256)
def _elliptic_gain(low_hz: float, high_hz: float, rate_hz: float, bins: int) -> Floats:
    from scipy.signal import ellip, freqz_sos

    high_hz = min(high_hz, _HIGHEST_EDGE * rate_hz)
    edges_hz = (min(low_hz, high_hz / 2), high_hz)
    design = ellip(
        _ORDER, _RIPPLE_DB, _ATTENUATION_DB, edges_hz, "bandpass", fs=rate_hz, output="sos"
    )
    return np.asarray(np.abs(freqz_sos(design, np.linspace(0, np.pi, bins))[1]) ** 2)


def _waves(partition: _Partition, heart_hz: float, rate_hz: float, params: PeakParameters) -> Waves:
    """Sections II-E and II-F: the third band's maxima, and which of them are taken for P1."""
    inside = partition.inside
    slope = np.gradient(partition.band(params.slope_cut * heart_hz, rate_hz, params))
    upstrokes = maxima(slope)
    upstrokes = upstrokes[slope[upstrokes] >= np.percentile(slope[inside], params.slope_percentile)]
    smooth = partition.band(params.peak_cut * heart_hz, rate_hz, params)
    tops = maxima(smooth)
    high = smooth[tops] >= np.percentile(smooth[inside], params.peak_percentile)
    first = np.isin(np.cumsum(high) - 1, np.searchsorted(tops[high], upstrokes)) & high
    # Each top's rise is from the lowest point since the top before it.
    rise = smooth[tops] - np.minimum.reduceat(smooth, np.r_[0, tops])[:-1]
    own = (tops >= inside.start) & (tops < inside.stop)
    return Waves(
        position=tops[own] - partition.margin + partition.start,
        rise=rise[own],
        period=np.full(own.sum(), rate_hz / heart_hz),
        high=high[own],
        first=first[own],
    )
