"""Lay the timed blocks of a discontinuous recording on one time axis, with NaN between them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.recording import Floats

MAX_OVERLAP_S = 0.1
"""A block may start this much before the last one ends: a clock and a sampler drift apart."""


def lay_out(
    path: Path,
    blocks: Sequence[tuple[float, NDArray[Any]]],
    rate_hz: float,
    *,
    channels: int = 1,
) -> Floats:
    """One channel from its `(start_s, samples)` blocks, in order, timed from the recording's zero.

    `channels` is how many such channels the recording has, so that the limits are checked for
    all of them before the first is allocated.
    """
    limits.check_rate(path, rate_hz)
    placed = []
    end = recorded = 0
    for number, (start_s, samples) in enumerate(blocks, start=1):
        if len(samples) == 0:
            continue
        limits.check_duration(path, abs(start_s))
        overlap_s = end / rate_hz - start_s
        if overlap_s > max(MAX_OVERLAP_S, 1 / rate_hz):
            raise InputError(
                path,
                f"time runs backwards: block {number} starts {overlap_s:.6g} s before the end of "
                "what precedes it. Export each block to a file of its own.",
            )
        first = max(end, round(start_s * rate_hz))
        placed.append((first, samples))
        end = first + len(samples)
        recorded += len(samples)
    limits.check_shape(path, end, rate_hz, channels)
    limits.check_gaps(path, (end - recorded) * channels, recorded * channels)
    if len(placed) == 1 and end == recorded:
        return np.asarray(placed[0][1], dtype=np.float64)
    whole = np.full(end, np.nan)
    for first, samples in placed:
        whole[first : first + len(samples)] = samples
    return whole
