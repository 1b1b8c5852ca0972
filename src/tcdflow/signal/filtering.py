"""The band-pass of Canac 3.1, run forwards and backwards so that no onset is delayed."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.screening import stage as screen
from tcdflow.signal.stage import ArrayStage, Inputs, Stage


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
