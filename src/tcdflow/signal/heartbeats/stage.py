"""Each channel's final beats, in the light of the recording's other channels."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.stage_outputs import Paired, Repaired
from tcdflow.signal.stage import Stage, each_channel


def alone(channel: Channel, params: Parameters, repaired: Repaired) -> Paired:
    """A channel's beats where no other channel has a say."""
    count = len(repaired.onset)
    return Paired(
        **repaired.arrays(),
        heartbeat=np.full(count, -1),
        confirmed=np.zeros(count, np.bool_),
        cycles=np.ones(count),
    )


STAGE = Stage(name="heartbeats", version=1, sections=(), needs=(Repaired,), run=each_channel(alone))
