"""A zero-phase Butterworth filter.

The tests hold it to SciPy's. It is written out because importing `scipy.signal` takes a third of a
short command's time, and because `sosfiltfilt` copies a long signal four times.
"""

from functools import lru_cache

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.signal.numerics.compiled import compiled

_SETTLING_CYCLES = 2.0
"""Each end is mirrored for this many cycles of the lowest edge, in which the filter settles."""


def zero_phase(samples: Floats, rate_hz: float, order: int, edges_hz: tuple[float, ...]) -> Floats:
    """A band-pass (two edges) or low-pass (one), forwards and backwards.

    Each pass starts from rest at its first value, which is then added back to a low-pass only.
    """
    pad = min(len(samples) - 1, round(_SETTLING_CYCLES * rate_hz / edges_hz[0]))
    signal = np.concatenate([samples[pad:0:-1], samples, samples[-2 : -pad - 2 : -1]], dtype=float)
    for backwards in (False, True):
        _filter(signal, design(rate_hz, order, edges_hz), backwards, len(edges_hz) == 1)
    return signal[pad : pad + len(samples)]


@lru_cache(maxsize=64)
def design(rate_hz: float, order: int, edges_hz: tuple[float, ...]) -> Floats:
    """Second-order sections as rows (b0, b1, b2, 1, a1, a2), by the bilinear transform."""
    if not all(0 < edge < rate_hz / 2 for edge in edges_hz):
        raise ValueError(f"Edges of {edges_hz} Hz do not fit a rate of {rate_hz:g} Hz.")
    edges = np.tan(np.pi * np.array(edges_hz) / rate_hz)
    poles = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    if len(edges) == 1:
        poles, centre, zeros = poles * edges[0], 0.0, [-1.0, -1.0]
    else:
        half, centre, zeros = poles * (edges[1] - edges[0]) / 2, np.sqrt(edges.prod()), [1.0, -1.0]
        apart = np.sqrt(half**2 - centre**2)
        poles = np.concatenate([half + apart, half - apart])
    poles = (1 + poles) / (1 - poles)
    real = poles[abs(poles.imag) < 1e-12].real
    pairs = [[pole, pole.conjugate()] for pole in poles[poles.imag >= 1e-12]]
    sections = np.zeros((len(pairs) + bool(len(real)), 2, 3))
    for section, roots in zip(sections, [*pairs, real], strict=False):
        section[:, : len(roots) + 1] = np.poly(zeros[: len(roots)]), np.poly(roots).real
        response = abs(section @ np.exp(-2j * np.arctan(centre) * np.arange(3)))
        section[0] *= response[1] / response[0]  # a gain of 1 at the band's centre
    return sections.reshape(-1, 6)


@compiled
def _filter(signal: Floats, sections: Floats, backwards: bool, keep_level: bool) -> None:
    """One pass in place, in transposed direct form II."""
    last, state = len(signal) - 1, np.zeros((len(sections), 2))
    first = signal[last if backwards else 0]
    level = first if keep_level else 0.0
    for step in range(len(signal)):
        at = last - step if backwards else step
        value = signal[at] - first
        for k in range(len(sections)):
            out = sections[k, 0] * value + state[k, 0]
            state[k, 0] = sections[k, 1] * value - sections[k, 4] * out + state[k, 1]
            state[k, 1] = sections[k, 2] * value - sections[k, 5] * out
            value = out
        signal[at] = value + level
