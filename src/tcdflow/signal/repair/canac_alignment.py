"""Beat alignment, Canac 3.6: move an onset to where the mean upslope fits best."""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.running import running_mean


@compiled
def _best_shifts(filtered: Floats, onset: Indices, upslopes: Floats) -> Indices:
    """The shift, up to one window either way, with the largest normalised dot product."""
    width = upslopes.shape[1]
    shifts = np.zeros(len(onset), np.int64)
    for beat in range(len(onset)):
        best = -np.inf
        last = min(onset[beat] + width, len(filtered) - width)
        for start in range(max(onset[beat] - width, 0), last + 1):
            total = power = product = 0.0
            for i in range(width):
                total += filtered[start + i]
                power += filtered[start + i] ** 2
                product += filtered[start + i] * upslopes[beat, i]
            fit = product / np.sqrt(power - total**2 / width)
            if fit > best:
                best, shifts[beat] = fit, start - onset[beat]
    return shifts


def aligned(filtered: Floats, onset: Indices, width: int, min_shift: float, reach: int) -> Indices:
    """Each onset, moved if the best shift is above `min_shift`."""
    last = np.append(onset[1:], len(filtered)) - 1
    starts = filtered[np.minimum(onset[:, None] + np.arange(width), last[:, None])]
    upslopes = running_mean(starts, reach)
    shift = _best_shifts(filtered, onset, upslopes - upslopes.mean(axis=1, keepdims=True))
    return np.where(abs(shift) > min_shift, onset + shift, onset)


def in_order(onset: Indices, moved: Indices) -> Indices:
    """`moved`, except that onsets which would meet or pass each other stay where they were."""
    while (clash := np.flatnonzero(np.diff(moved) <= 0)).size:
        moved[clash], moved[clash + 1] = onset[clash], onset[clash + 1]
    return moved
