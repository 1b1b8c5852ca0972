"""Mean velocity or pressure over any stretch of time, from its true samples alone."""

from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import covered, read_only
from tcdflow.signal.numerics.running import running_mean
from tcdflow.signal.numerics.spans import Spans
from tcdflow.signal.numerics.sums import total_of

_NEARBY_WINDOWS = 2
"""The measured share is averaged over this many windows on each side, since one's own is noisy."""


@dataclass(frozen=True)
class Levels:
    """For each of some windows, or parts of windows. Times count samples."""

    mean: Floats
    measured: Floats
    """The time behind the mean."""
    measurable: Floats
    """The time that had a pulse, true or not."""

    def pooled(self) -> "Levels":
        weight = time_weights(self.measured, self.measurable)
        mean = np.nansum(self.mean * weight, keepdims=True) / weight.sum()
        return Levels(mean, self.measured.sum(keepdims=True), self.measurable.sum(keepdims=True))


def levels_in(windows: Spans, signal: Floats, measured: Spans, measurable: Spans) -> Levels:
    """A beat that crosses the edge of a window counts for the part inside it."""
    total, count = _sums_within(read_only(signal), *measured, *windows)
    return Levels(total / count, count, np.maximum(covered(*measurable, *windows), count))


def time_weights(measured: Floats, measurable: Floats) -> Floats:
    """Each window's measured time, over the share of the time that is measured around it.

    Otherwise a lasting rise that is harder to measure, such as one of ICP, would count less.
    """
    weight, filled = measured.copy(), measured > 0
    around = running_mean(np.column_stack((measurable, measured))[filled], _NEARBY_WINDOWS)
    weight[filled] *= around[:, 0] / around[:, 1]
    return weight


@compiled
def _sums_within(
    signal: Floats, starts: Indices, ends: Indices, firsts: Indices, stops: Indices
) -> tuple[Floats, Floats]:
    """The sum and count of the samples of ordered spans that lie in each ordered window."""
    total, count, span = np.zeros(len(firsts)), np.zeros(len(firsts)), 0
    for window in range(len(firsts)):
        while span < len(starts) and ends[span] <= firsts[window]:
            span += 1
        for each in range(span, len(starts)):
            if starts[each] >= stops[window]:
                break
            part = signal[max(starts[each], firsts[window]) : min(ends[each], stops[window])]
            total[window] += total_of(part)
            count[window] += len(part)
    return total, count
