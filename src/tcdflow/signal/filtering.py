"""The band-pass of Canac 3.1, run forwards and backwards so that no onset is delayed."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.stage_outputs import Filtered, Screened
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.screening import usable
from tcdflow.signal.stage import Stage, each_channel


def band_pass(channel: Channel, params: Parameters, screened: Screened) -> Filtered:
    band = params.filter
    signal = usable.continuous(channel.samples, screened)
    filtered = np.zeros(len(signal))
    for part in usable.searched(screened):
        filtered[part] = zero_phase(
            signal[part], channel.rate_hz, band.order, (band.low_hz, band.high_hz)
        )
    return Filtered(filtered)


STAGE = Stage(
    name="filter",
    version=1,
    sections=("filter",),
    needs=(Screened,),
    run=each_channel(band_pass),
    kept=False,
)
