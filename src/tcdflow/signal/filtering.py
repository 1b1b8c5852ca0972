"""The band-pass of Canac 3.1, run forwards and backwards so that no onset is delayed."""

from functools import lru_cache

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.detection import FilterParameters
from tcdflow.schemas.recording import MIN_RATE_HZ, Channel, Floats
from tcdflow.schemas.table import Arrays
from tcdflow.signal import screen
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

MIN_SEGMENT_S = 1.0
"""A shorter stretch cannot show that a rise is the upstroke of a beat."""


def searchable(channel: Channel, screened: Arrays) -> list[slice]:
    """The usable stretches that are long enough, and sampled fast enough, to find beats in."""
    if channel.rate_hz < MIN_RATE_HZ:
        return []
    starts, ends = screen.segments(screened, len(channel.samples))
    long = ends - starts >= MIN_SEGMENT_S * channel.rate_hz
    return list(map(slice, starts[long].tolist(), ends[long].tolist()))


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
    samples = screen.bridged(channel.samples, inputs["screen"])
    filtered = np.zeros(len(samples))
    for part in searchable(channel, inputs["screen"]):
        filtered[part] = band_pass(samples[part], channel.rate_hz, params.filter)
    return {"filtered": filtered}


STAGE: ArrayStage = Stage(
    name="filter", version=1, sections=("filter",), needs=("screen",), run=_run, kept=False
)
