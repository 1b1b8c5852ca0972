"""What a channel is like before any beat is sought: lost spans, short faults and direction."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.table import Arrays
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

LOST_REASONS = ("gap", "flat")
PATCH_REASONS = ("spike", "dropout")


def runs(mask: Mask) -> tuple[Indices, Indices]:
    """Starts and ends (half-open) of the stretches where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def segments(screened: Arrays, length: int) -> tuple[Indices, Indices]:
    """Starts and ends of the usable stretches."""
    starts = np.append(0, screened["lost_end"])
    ends = np.append(screened["lost_start"], length)
    return starts[ends > starts], ends[ends > starts]


def oriented(samples: Floats, screened: Arrays) -> Floats:
    """The unfiltered signal with speed positive. It may be `samples` itself: do not write to it."""
    return samples if screened["direction"][0] > 0 else -samples


def bridged(samples: Floats, screened: Arrays) -> Floats:
    """The oriented signal with a straight line across each patch. Do not write to it."""
    return oriented(samples, screened)


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    samples = channel.samples
    finite = np.isfinite(samples)
    gap_start, gap_end = runs(~finite)
    start, end = runs((samples[1:] == samples[:-1]) & finite[1:])
    flat = end + 1 - start >= params.screen.flat_s * channel.rate_hz
    starts = np.append(gap_start, start[flat])
    order = np.argsort(starts)
    none = np.empty(0, np.int64)
    return {
        "direction": np.ones(1, np.int64),
        "lost_start": starts[order],
        "lost_end": np.append(gap_end, end[flat] + 1)[order],
        "lost_reason": np.repeat([0, 1], [len(gap_start), flat.sum()])[order],
        "patch_start": none,
        "patch_end": none,
        "patch_reason": none,
    }


STAGE: ArrayStage = Stage(name="screen", version=1, sections=("screen",), needs=(), run=_run)
