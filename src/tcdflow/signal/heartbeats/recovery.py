"""Looking for a channel's missed beats where the other channels say that the heart beat."""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.heartbeats.upstrokes import Upstrokes

_SLIDE_S = np.arange(-5, 6, dtype=np.float64) * 0.01
"""How far from its expected time an onset is sought."""
_LEAST_SIZE = 0.2
"""An upstroke smaller than this share of the usual one is not taken for a pulse."""
_LIKENESS_IF_EJECTED = 0.4
_LIKENESS_BY_ECG = 0.8
"""The correlation with the usual upstroke that is needed where another channel has a pulse, and
where only the ECG says that there may be one."""
_NEARBY_LIKENESS = 0.5
"""The two heartbeats on each side need this on average. In noise it is about 0."""
_CYCLE = np.linspace(0, 1, 17)
_LEAST_FALL = 0.2
"""A pulse falls again by this share of its rise before the next heartbeat. A cuff's step stays."""


def find_upstrokes(
    upstrokes: Upstrokes, heart_s: Floats, sought: Indices, ejected: Mask
) -> tuple[Floats, Mask]:
    """The best onset near each `sought` heartbeat, and whether a pulse really starts there."""
    expected_s = heart_s[sought]
    sizes = np.array([upstrokes.compare(expected_s + slide_s)[1] for slide_s in _SLIDE_S])
    onset_s = expected_s + _SLIDE_S[sizes.argmax(axis=0)]
    likeness, size = upstrokes.compare(onset_s)
    needed = np.where(ejected, _LIKENESS_IF_EJECTED, _LIKENESS_BY_ECG)
    nearby = np.mean(
        [upstrokes.compare(heart_s.take(sought + by, mode="clip"))[0] for by in (-2, -1, 1, 2)],
        axis=0,
    )
    cycle = upstrokes.across(onset_s, heart_s.take(sought + 1, mode="clip"), _CYCLE)
    top = np.maximum.accumulate(cycle, axis=1)
    falls = (top - cycle).max(axis=1) > _LEAST_FALL * (top[:, -1] - cycle[:, 0])
    return onset_s, (size > _LEAST_SIZE) & (likeness > needed) & (nearby > _NEARBY_LIKENESS) & falls
