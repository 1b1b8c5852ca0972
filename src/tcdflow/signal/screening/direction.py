"""Whether a velocity is flow toward or away from the probe."""

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.signal.numerics.spans import Spans, runs
from tcdflow.signal.screening.faults import BLOCK_S

_STEP_S = 0.02
"""The signal is averaged in steps of this length."""
_RISE_STEPS = 4
"""Slopes are taken over this many steps."""
_MOST_BLOCKS = 300
"""A long recording is judged by this many blocks, evenly spread."""
_CLEAR_SKEW = 0.2
_STANDARD_ERRORS = 3.0
"""The shape decides if its mean skewness is above both that value and this many standard errors."""


def flow_direction(samples: Floats, rate_hz: float) -> int:
    """+1 or -1. Lost samples are NaN.

    A pulse rises faster than it falls and spends less time high than low, so both its slopes and
    its values are skewed toward the flow. An offset changes neither. Only where the shape is
    unclear, and the signal keeps to one side of zero, does that side decide.
    """
    blocks = _blocks(samples, rate_hz)
    if blocks.shape[1] <= 2 * _RISE_STEPS:
        return 1
    whole = np.flatnonzero(~np.isnan(np.einsum("ijk->i", blocks)))
    if not len(whole):
        return -1 if np.nansum(samples) < 0 else 1
    smooth = np.einsum("ijk->ij", blocks[whole[:: len(whole) // _MOST_BLOCKS + 1]])
    shape = _shape(smooth)
    skew = shape.mean()
    if abs(skew) > _CLEAR_SKEW and abs(skew) > _STANDARD_ERRORS * shape.std() / np.sqrt(len(shape)):
        return -1 if skew < 0 else 1
    one_sided = abs(smooth.mean()) > smooth.std()
    return -1 if (smooth.mean() if one_sided else skew) < 0 else 1


def reversed_flow(samples: Floats, rate_hz: float, direction: int) -> Spans:
    """Stretches on the far side of zero whose shape, too, is that of flow the other way.

    The side alone would not do, since an offset can put a pulse there. If no part of the channel
    lies on the near side, nothing is reversed.
    """
    blocks = _blocks(samples, rate_hz)
    level = direction * np.einsum("ijk->i", blocks)
    size, spans = blocks.shape[1] * blocks.shape[2], []
    for first, last in zip(*runs(level < 0), strict=True) if (level > 0).any() else ():
        shape = direction * _shape(np.einsum("ijk->ij", blocks[first:last]))
        if shape.mean() < -_CLEAR_SKEW:
            start = max(first - 1, 0) * size
            near = direction * samples[start : (last + 1) * size]
            inside = np.flatnonzero(near < 0)
            spans.append((start + inside[0], start + inside[-1] + 1))
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
    return starts, ends


def _blocks(samples: Floats, rate_hz: float) -> Floats:
    """The samples by block, step and place in the step."""
    step = max(1, round(_STEP_S * rate_hz))
    steps = max(1, min(round(BLOCK_S / _STEP_S), len(samples) // step))
    return samples[: len(samples) // (steps * step) * steps * step].reshape(-1, steps, step)


def _shape(blocks: Floats) -> Floats:
    """For each block, how much it is shaped like a pulse that points up."""
    smooth = blocks[:, 1:] + blocks[:, :-1]
    return _skew(smooth[:, _RISE_STEPS:] - smooth[:, :-_RISE_STEPS]) + _skew(smooth) / 2


def _skew(rows: Floats) -> Floats:
    count = rows.shape[1]
    centred = rows - rows.sum(axis=1, keepdims=True) / count
    square = centred * centred
    scale = (square.sum(axis=1) / count) ** 1.5
    skew: Floats = np.vecdot(square, centred) / count / np.where(scale > 0, scale, np.inf)
    return skew
