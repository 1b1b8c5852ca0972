"""A channel's signal as the later stages see it, given what screening found."""

import numpy as np

from tcdflow.schemas.recording import Floats, Mask
from tcdflow.schemas.stage_outputs import Screened
from tcdflow.signal.numerics.spans import Spans, between, bridge


def segments(screened: Screened, length: int) -> Spans:
    """Starts and ends of the stretches in which the signal is not lost."""
    return between(screened.lost_start, screened.lost_end, length)


def searched(screened: Screened) -> list[slice]:
    """The stretches in which beats are sought: usable ones, joined over short lost spans."""
    return list(map(slice, screened.search_start.tolist(), screened.search_end.tolist()))


def oriented(samples: Floats, screened: Screened) -> Floats:
    """The unfiltered signal with speed positive. It may be `samples` itself: do not write to it."""
    return samples if screened.direction[0] > 0 else -samples


def bridged(samples: Floats, screened: Screened, patches: Mask | slice = slice(None)) -> Floats:
    """The oriented signal with a straight line across these patches. Do not write to it."""
    starts, ends = screened.patch_start[patches], screened.patch_end[patches]
    if not len(starts):
        return oriented(samples, screened)
    signal = samples * float(screened.direction[0])
    bridge(signal, starts, ends)
    return signal


def continuous(samples: Floats, screened: Screened) -> Floats:
    """A bridged copy that is finite throughout: straight over lost spans, level at the ends."""
    signal = np.require(bridged(samples, screened), np.float64, ["C", "W"])
    if np.may_share_memory(signal, samples):
        signal = signal.copy()
    starts, ends = segments(screened, len(samples))
    if not len(starts):
        return np.zeros(len(samples))
    bridge(signal, ends[:-1], starts[1:])
    signal[: starts[0]], signal[ends[-1] :] = signal[starts[0]], signal[ends[-1] - 1]
    return signal
