"""Whether a velocity is flow toward or away from the probe."""

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.signal.faults import BLOCK_S

_STEP_S = 0.02
_RISE_STEPS = 4
_MOST_BLOCKS = 300
_CLEAR_SKEW = 0.2
_STANDARD_ERRORS = 3.0


def flow_direction(samples: Floats, rate_hz: float) -> int:
    """+1 or -1. Lost samples are NaN.

    A pulse rises faster than it falls and spends less time high than low, so both its slopes and
    its values are skewed toward the flow. An offset changes neither. Only where the shape is
    unclear, and the signal keeps to one side of zero, does that side decide.
    """
    step = max(1, round(_STEP_S * rate_hz))
    steps = min(round(BLOCK_S / _STEP_S), len(samples) // step)
    if steps <= 2 * _RISE_STEPS:
        return 1
    blocks = samples[: len(samples) // (steps * step) * steps * step].reshape(-1, steps, step)
    whole = np.flatnonzero(~np.isnan(np.einsum("ijk->i", blocks)))
    if not len(whole):
        return -1 if np.nansum(samples) < 0 else 1
    smooth = np.einsum("ijk->ij", blocks[whole[:: len(whole) // _MOST_BLOCKS + 1]])
    smooth = smooth[:, 1:] + smooth[:, :-1]
    skew = _skew(smooth[:, _RISE_STEPS:] - smooth[:, :-_RISE_STEPS]) + _skew(smooth) / 2
    doubt = _STANDARD_ERRORS * skew.std() / np.sqrt(len(skew))
    clear = abs(skew.mean()) > max(_CLEAR_SKEW, doubt)
    one_sided = abs(smooth.mean()) > smooth.std()
    return -1 if (smooth.mean() if one_sided and not clear else skew.mean()) < 0 else 1


def _skew(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    square = centred * centred
    scale = square.mean(axis=1) ** 1.5
    skew: Floats = (square * centred).mean(axis=1) / np.where(scale > 0, scale, np.inf)
    return skew
