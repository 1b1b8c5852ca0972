"""The final beats."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.table import Arrays
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

ACTIONS = ("none", "added", "split", "merged", "absorbed")


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    onset = inputs["onsets"]["onset"]
    segment = np.searchsorted(inputs["screen"]["lost_start"], onset, "right")
    end = np.full(len(onset), -1)
    end[:-1] = np.where(np.diff(segment) == 0, onset[1:], -1)
    return {
        "onset": onset,
        "end": end,
        "repair": np.zeros_like(onset),
        "shift": np.zeros_like(onset),
    }


STAGE: ArrayStage = Stage(
    name="repair",
    version=1,
    sections=("onsets", "repair"),
    needs=("screen", "filter", "onsets"),
    run=_run,
)
