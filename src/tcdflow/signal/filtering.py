"""The band-pass of Canac 3.1, run forwards and backwards so that no onset is delayed."""

from functools import lru_cache

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.detection import FilterParameters
from tcdflow.schemas.recording import Channel, Floats
from tcdflow.schemas.table import Arrays
from tcdflow.signal import screen
from tcdflow.signal.stage import ArrayStage, Inputs, Stage


@lru_cache(maxsize=64)
def _design(rate_hz: float, band: FilterParameters) -> Floats:
    from scipy.signal import butter

    edges_hz = (band.low_hz, band.high_hz)
    return np.asarray(butter(band.order, edges_hz, "bandpass", fs=rate_hz, output="sos"))


def band_pass(samples: Floats, rate_hz: float, band: FilterParameters) -> Floats:
    from scipy.signal import sosfiltfilt

    padding = min(len(samples) - 1, round(rate_hz / band.low_hz))
    return np.asarray(sosfiltfilt(_design(rate_hz, band), samples, padtype="even", padlen=padding))


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    samples = screen.continuous(channel.samples, inputs["screen"])
    filtered = np.zeros(len(samples))
    for part in screen.searched(inputs["screen"]):
        filtered[part] = band_pass(samples[part], channel.rate_hz, params.filter)
    return {"filtered": filtered}


STAGE: ArrayStage = Stage(
    name="filter", version=1, sections=("filter",), needs=("screen",), run=_run, kept=False
)
