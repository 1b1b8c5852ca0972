"""What one pulse channel or ECG lead has seen of the heart, and how far to believe it."""

from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.recording import Floats, Kind, Mask
from tcdflow.signal.numerics.groups import NEIGHBOURS
from tcdflow.signal.numerics.running import running_median

LONG = 1.25
"""An interval this many times the usual one has room for another heartbeat."""


@dataclass(frozen=True, eq=False)
class Witness:
    """One channel's beats, in its own time."""

    label: str
    kind: Kind | None
    """None for an ECG lead."""
    time_s: Floats
    size: Floats
    """Of an upstroke, as a share of the usual one; of a QRS complex, in the lead's unit."""
    clear: Mask
    """The signal around this beat is clean, and the beat stands out of it."""
    empty: Mask
    """The signal is clean from this beat to the next, and shows no other between them."""


def is_long(interval: Floats) -> Mask:
    return np.asarray(interval > LONG * running_median(interval, 3 * NEIGHBOURS))
