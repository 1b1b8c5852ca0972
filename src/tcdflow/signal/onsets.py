"""The first pass over each usable stretch."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.table import Arrays
from tcdflow.signal import canac, screen
from tcdflow.signal.stage import ArrayStage, Inputs, Stage


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    for part in screen.searched(inputs["screen"]):
        filtered = inputs["filter"]["filtered"][part].copy()
        onset, top, height = canac.first_pass(filtered, channel.rate_hz, params.onsets)
        found.append((onset + part.start, top + part.start, height))
    return dict(
        zip(("onset", "top", "height"), map(np.concatenate, zip(*found, strict=True)), strict=True)
    )


STAGE: ArrayStage = Stage(
    name="onsets", version=1, sections=("onsets", "zong"), needs=("screen", "filter"), run=_run
)
