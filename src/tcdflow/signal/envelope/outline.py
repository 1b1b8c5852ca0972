"""The upper edge of the flow in one picture at one threshold (Wadehn and Heldt 2020)."""

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.envelope.spectrogram import Picture
from tcdflow.signal.numerics.compiled import compiled

_GREY_LEVELS = 256


def otsu_threshold(picture: Picture, darkest: float, brightest: float) -> float:
    """The level, from 0 at `darkest` to 1 at `brightest`, that best splits dark from bright.

    Best is the greatest variance between the two classes; of equal levels, the middle one.
    """
    counts, _ = np.histogram(picture, _GREY_LEVELS, (darkest, brightest))
    share = counts / max(1, counts.sum())
    dark = share.cumsum()[:-1]
    moment = (share * np.arange(_GREY_LEVELS)).cumsum()
    between = (moment[-1] * dark - moment[:-1]) ** 2 / np.maximum(dark * (1 - dark), 1e-12)
    return float(np.flatnonzero(between == between.max()).mean() + 1) / _GREY_LEVELS


def despeckled(white: Mask, columns: int, rows: int) -> Mask:
    """The median filter of a black-and-white picture is a vote. Both sizes are odd."""
    padded = np.pad(white, ((columns // 2,) * 2, (rows // 2,) * 2), mode="edge")
    counter = np.min_scalar_type(columns * rows)
    across = np.zeros((len(white), padded.shape[1]), counter)
    for offset in range(columns):
        across += padded[offset : offset + len(white)]
    votes = np.zeros(white.shape, counter)
    for offset in range(rows):
        votes += across[:, offset : offset + white.shape[1]]
    return np.asarray(votes > columns * rows // 2)


def outline(white: Mask, speed_cm_s: Floats, rate_hz: float, params: EnvelopeParameters) -> Floats:
    """The maximal speed in each column of `white`, whose rows have the rising `speed_cm_s`."""
    row_cm_s = float(speed_cm_s[-1] - speed_cm_s[0]) / (len(speed_cm_s) - 1)
    clean = despeckled(
        white, _odd(params.speckle_s * rate_hz), _odd(params.speckle_cm_s / row_cm_s)
    )
    return _follow(
        np.ascontiguousarray(clean),
        np.array(speed_cm_s, dtype=np.float64),
        params.tried_pixels,
        max(1, round(params.support_cm_s / row_cm_s)),
        params.support_fraction,
        params.max_jump_cm_s,
        params.max_jump_ratio,
        params.memory_columns,
        params.max_held_columns,
        params.release_hold,
    )


def _odd(size: float) -> int:
    return 2 * int(size / 2) + 1


@compiled
def _follow(
    white: NDArray[np.bool_],
    speed_cm_s: Floats,
    tried_pixels: int,
    support_rows: int,
    support_fraction: float,
    max_jump_cm_s: float,
    max_jump_ratio: float,
    memory_columns: int,
    max_held_columns: int,
    release_hold: bool,
) -> Floats:
    """Take the highest pixel that stands on white and continues the trace, or else hold."""
    trace = np.zeros(len(white))
    held = max_held_columns
    for column in range(len(white)):
        pixels = white[column]
        recent = trace[max(0, column - memory_columns) : column]
        expected = recent.sum() / max(1, len(recent))
        reach = max(max_jump_cm_s, max_jump_ratio * expected) if column else np.inf
        highest, found, tried = -1, -1, 0
        for row in range(len(pixels) - 1, -1, -1):
            if not pixels[row]:
                continue
            highest = max(highest, row)
            under = pixels[max(0, row - support_rows) : row]
            supported = under.sum() > support_fraction * len(under)
            if supported and abs(speed_cm_s[row] - expected) <= reach:
                found = row
            tried += 1
            if found >= 0 or tried == tried_pixels:
                break
        if found < 0 and held >= max_held_columns:
            found = highest
        if found >= 0:
            trace[column] = speed_cm_s[found]
            held = 0
        elif column and not (release_hold and held >= max_held_columns):
            trace[column] = trace[column - 1]
            held += 1
    return trace
