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
_NOISE_SDS = 3.0
_NEARBY_LIKENESS = 0.5
"""The two heartbeats on each side need this on average. In noise it is about 0."""
_CYCLE = np.linspace(0, 1, 17)
_LEAST_FALL = 0.2
"""A pulse falls again by this share of its rise before the next heartbeat. A cuff's step stays."""


def find_upstrokes(
    upstrokes: Upstrokes, heart_s: Floats, sought: Indices, ejected: Floats, noise: Floats
) -> tuple[Floats, Mask]:
    """The onset of each `sought` heartbeat, and whether a pulse really starts there.

    `ejected` is the size of its pulse in another channel, or NaN. `noise` is the SD by which this
    channel's sizes differ from those, or NaN where its signal is clean. A pulse must be visible,
    unless it is known to have been ejected and the channel is too noisy to show one of that size.
    """
    expected_s = heart_s[sought]
    sizes = np.array([upstrokes.compare(expected_s + slide_s)[1] for slide_s in _SLIDE_S])
    onset_s = expected_s + _SLIDE_S[sizes.argmax(axis=0)]
    likeness, size = upstrokes.compare(onset_s)
    needed = np.where(np.isnan(ejected), _LIKENESS_BY_ECG, _LIKENESS_IF_EJECTED)
    nearby = np.mean(
        [upstrokes.compare(heart_s.take(sought + by, mode="clip"))[0] for by in (-2, -1, 1, 2)],
        axis=0,
    )
    cycle = upstrokes.across(onset_s, heart_s.take(sought + 1, mode="clip"), _CYCLE)
    top = np.maximum.accumulate(cycle, axis=1)
    falls = (top - cycle).max(axis=1) > _LEAST_FALL * (top[:, -1] - cycle[:, 0])
    visible = (size > _LEAST_SIZE) & (likeness > needed)
    hidden = ejected - size < _NOISE_SDS * noise
    real = (visible | hidden) & (nearby > _NEARBY_LIKENESS) & falls
    return np.where(visible, onset_s, expected_s), real
