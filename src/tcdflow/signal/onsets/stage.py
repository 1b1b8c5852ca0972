"""The first pass over each searched stretch: Canac 3.2 to 3.4, or Zong's slope sum.

One departure, `onsets.sequence`: Canac's threshold line stays above a damped pulse and below
noise, so by default upstrokes are chosen as in candidates.py. Equations 1 and 2 are kept.
"""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.detection import OnsetParameters
from tcdflow.schemas.recording import Channel, Floats
from tcdflow.schemas.stage_outputs import Filtered, FirstPass, Screened
from tcdflow.signal.onsets import canac, candidates, zong
from tcdflow.signal.screening import usable
from tcdflow.signal.stage import Stage, each_channel


def _by_canac(filtered: Floats, rate_hz: float, params: OnsetParameters) -> canac.Upstrokes:
    difference = canac.moving_difference(filtered, round(params.window_s * rate_hz))
    if not params.sequence:
        return canac.first_pass(filtered, difference, rate_hz, params)
    middle = candidates.choose(filtered, rate_hz, params)
    refractory = round(params.refractory_s * rate_hz)
    return canac.locate_all(filtered, difference, middle, refractory, params.valley_depth)


def _by_zong(
    signal: Floats, filtered: Floats, rate_hz: float, params: Parameters
) -> canac.Upstrokes:
    """Zong's onsets, with the tops and heights that repair needs."""
    onset, crossing = zong.detect(signal, rate_hz, params.zong)
    difference = canac.moving_difference(filtered, round(params.onsets.window_s * rate_hz))
    refractory = round(params.onsets.refractory_s * rate_hz)
    _, top, height = canac.locate_all(
        filtered, difference, crossing, refractory, params.onsets.valley_depth
    )
    return onset, np.minimum(top, np.append(onset[1:], len(signal)) - 1), height


def detect_onsets(
    channel: Channel, params: Parameters, screened: Screened, band: Filtered
) -> FirstPass:
    filtered = np.require(band.filtered, requirements=["C", "W"])
    parts = usable.searched(screened)
    if params.onsets.method == "zong":
        signal = usable.continuous(channel.samples, screened)
        found = [_by_zong(signal[part], filtered[part], channel.rate_hz, params) for part in parts]
    else:
        found = [_by_canac(filtered[part], channel.rate_hz, params.onsets) for part in parts]
    onset, top, height = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    for part, own in zip(parts, found, strict=True):
        onset.append(own[0] + part.start)
        top.append(own[1] + part.start)
        height.append(own[2])
    # The filter's rounding errors change as a file grows, and would change every stored height.
    rounded = np.concatenate(height).astype(np.float32).astype(float)
    return FirstPass(np.concatenate(onset), np.concatenate(top), rounded)


STAGE = Stage(
    name="onsets",
    version=2,
    sections=("onsets", "zong"),
    needs=(Screened, Filtered),
    run=each_channel(detect_onsets),
)
