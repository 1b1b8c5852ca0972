"""Whether there is a pulse at all."""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.groups import running_median


def has_pulse(signal: Floats, onset: Indices, end: Indices, error: Floats) -> Mask:
    return np.asarray(running_median(error) < 0.35)
