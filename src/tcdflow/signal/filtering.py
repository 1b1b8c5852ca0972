"""The band-pass of Canac 3.1, run forwards and backwards so that no onset is delayed."""

from functools import lru_cache

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats
from tcdflow.schemas.table import Arrays
from tcdflow.signal import screen
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

_SETTLING_CYCLES = 2.0
"""Each end is mirrored for this many cycles of the lowest edge, in which the filter settles."""


@lru_cache(maxsize=64)
def _design(rate_hz: float, order: int, edges_hz: tuple[float, ...]) -> Floats:
    from scipy.signal import butter

    band = (edges_hz, "bandpass") if len(edges_hz) == 2 else (edges_hz[0], "lowpass")
    return np.asarray(butter(order, *band, fs=rate_hz, output="sos"))


def zero_phase(samples: Floats, rate_hz: float, order: int, edges_hz: tuple[float, ...]) -> Floats:
    """A Butterworth band-pass (two edges) or low-pass (one), forwards and backwards.

    Each pass starts from rest at its first value, which is then added back to a low-pass only.
    This is `sosfiltfilt` without solving for the initial state, most of its time on a short scan.
    """
    from scipy.signal import sosfilt

    sections = _design(rate_hz, order, edges_hz)
    pad = min(len(samples) - 1, round(_SETTLING_CYCLES * rate_hz / edges_hz[0]))
    signal = np.concatenate([samples[pad:0:-1], samples, samples[-2 : -pad - 2 : -1]])
    for _ in range(2):
        first = signal[0]
        signal -= first
        signal = sosfilt(sections, signal)[::-1]
        if len(edges_hz) == 1:
            signal += first
    return signal[pad : pad + len(samples)]


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    band = params.filter
    signal = screen.continuous(channel.samples, inputs["screen"])
    filtered = np.zeros(len(signal))
    for part in screen.searched(inputs["screen"]):
        filtered[part] = zero_phase(
            signal[part], channel.rate_hz, band.order, (band.low_hz, band.high_hz)
        )
    return {"filtered": filtered}


STAGE: ArrayStage = Stage(
    name="filter", version=1, sections=("filter",), needs=("screen",), run=_run, kept=False
)
