"""Spikes, dropouts and faint noise, found by rules that do not depend on gain, offset or sign.

Samples that are already known to be lost are NaN here.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled, inner
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.numerics.spans import NO_SPANS, Spans, members, runs
from tcdflow.signal.numerics.sums import total_of

BLOCK_S = 2.0
"""Every block holds a beat, down to 30 a minute."""
_REACH = 4
"""What is usual is the median over this many blocks on each side."""

_LIMIT_STEP = 0.15
"""A dropout jumps to its limit, such as zero, and back by at least this share of the pulse."""
_HIGH_STEP = 0.3
_HIGH_SHARE = 0.1
_NEARBY_VISITS = 41
"""Dropouts strike at any phase, so a tenth of every 41 start above 30% of the pulse. Flow that
sinks under the wall filter in diastole also jumps to zero, but always from low down."""
_EDGE_S = 0.02
"""The time over which the edge of a spike or dropout is measured."""
_EDGE_OVER_USUAL = 2.0
_EDGE_RANGE = (0.25, 0.7)
"""An edge is twice the usual steepest fall, but within these shares of the usual range."""
_EDGE_MISMATCH = 3.0
"""The two edges of one fault differ in height by less than this factor."""
_LONGEST_FAULT_S = 6.0

_FAINT_RANGE = 0.4
"""A stretch is faint under this share of the channel's largest lasting pulse."""
_NOISE_LAG_S = 0.03
_NOISE_CORRELATION = 0.3
"""Over 30 ms, a pulse at 200 a minute keeps a correlation above 0.5; white noise keeps none."""
_NOISE_BLOCKS = 2


class BlockExtremes:
    """The extremes of a signal in consecutive blocks."""

    def __init__(self, samples: Floats, rate_hz: float) -> None:
        self.size = round(BLOCK_S * rate_hz)
        self.length = len(samples)
        starts = np.arange(0, self.length, self.size)
        self.low: Floats = np.fmin.reduceat(samples, starts)
        self.high: Floats = np.fmax.reduceat(samples, starts)

    def usual_range(self) -> Floats:
        return running_median(self.high - self.low, _REACH)

    def where_equal(self, samples: Floats, values: Floats) -> Mask:
        """The samples that equal their block's value."""
        whole = self.length // self.size * self.size
        equal = samples[:whole].reshape(-1, self.size) == values[: whole // self.size, None]
        return np.concatenate((equal.ravel(), samples[whole:] == values[-1]))


def dropouts_to_a_limit(samples: Floats, rate_hz: float, longest: int) -> Spans:
    """Short visits to a value that is the extreme of block after block, such as an envelope's 0.

    They may be so many that they are the usual steepest change, which `excursions` cannot see.
    """
    blocks = BlockExtremes(samples, rate_hz)
    usual_range = blocks.usual_range()
    at_limit = np.zeros(len(samples), bool)
    for extreme, outer in ((blocks.low, np.fmin), (blocks.high, np.fmax)):
        limit = _repeated_extreme(extreme, outer)
        if np.isnan(limit).all():
            continue
        starts, ends = runs(blocks.where_equal(samples, limit))
        inner = (starts > 0) & (ends < len(samples)) & (ends - starts <= longest)
        starts, ends = starts[inner], ends[inner]
        step = np.minimum(
            abs(samples[starts - 1] - samples[starts]), abs(samples[ends] - samples[starts])
        )
        least = np.outer([_LIMIT_STEP, _HIGH_STEP], usual_range[starts // blocks.size])
        high = uniform_filter1d(step > least[1], _NEARBY_VISITS, output=np.float64)
        abrupt = (step > least[0]) & (high > _HIGH_SHARE)
        at_limit[members(starts[abrupt], ends[abrupt])] = True
    return runs(at_limit)


def _repeated_extreme(extreme: Floats, outer: np.ufunc) -> Floats:
    """The outermost value around each block, where three blocks or more reach it; else NaN."""
    padded = np.full(len(extreme) + 2 * _REACH, np.nan)
    padded[_REACH:-_REACH] = extreme
    around = padded[np.arange(2 * _REACH + 1)[:, None] + np.arange(len(extreme))]
    outermost = outer.reduce(around)
    return np.where((around == outermost).sum(axis=0) >= 3, outermost, np.nan)


def excursions(samples: Floats, rate_hz: float, longest_patch: int) -> Spans:
    """Stretches that are both entered and left faster than this pulse ever falls."""
    lag = max(1, round(_EDGE_S * rate_hz))
    change = samples[lag:] - samples[:-lag]
    levels, changes = BlockExtremes(samples[:-lag], rate_hz), BlockExtremes(change, rate_hz)
    # The gentler of the steepest rise and the steepest fall is the fall, whatever the direction.
    fall = running_median(np.minimum(changes.high, -changes.low), _REACH)
    usual_range = levels.usual_range()
    least, most = (share * usual_range for share in _EDGE_RANGE)
    limit = np.minimum(np.maximum(_EDGE_OVER_USUAL * fall, least), most)
    steep = np.fmax(changes.high, -changes.low) > limit
    starts, ends, steepness = _edges(change, limit, steep, changes.size)
    return _paired(
        samples,
        starts,
        ends + lag - 1,
        steepness,
        levels.size,
        longest_patch,
        round(_LONGEST_FAULT_S * rate_hz),
    )


@compiled
def _edges(
    change: Floats, limit: Floats, steep: Mask, size: int
) -> tuple[Indices, Indices, Floats]:
    """Runs of one sign beyond the limit of the `steep` blocks, and the steepest change in each."""
    starts, ends = np.empty(len(change), np.int64), np.empty(len(change), np.int64)
    steepness = np.empty(len(change))
    count = 0
    for block in range(len(limit)):
        if not steep[block]:
            continue
        for i in range(block * size, min((block + 1) * size, len(change))):
            if not abs(change[i]) > limit[block]:
                continue
            if count == 0 or ends[count - 1] < i or change[i] * steepness[count - 1] < 0:
                starts[count], steepness[count] = i, 0.0
                count += 1
            ends[count - 1] = i + 1
            if abs(change[i]) > abs(steepness[count - 1]):
                steepness[count - 1] = change[i]
    return starts[:count], ends[:count], steepness[:count]


@inner
def _mean_near(samples: Floats, centre: int, reach: int) -> float:
    total, count = 0.0, 0
    for i in range(max(centre - reach, 0), min(centre + reach, len(samples))):
        if not np.isnan(samples[i]):
            total, count = total + samples[i], count + 1
    return total / count


@compiled
def _paired(
    samples: Floats,
    firsts: Indices,
    lasts: Indices,
    steepness: Floats,
    block: int,
    longest_patch: int,
    longest: int,
) -> Spans:
    """Pair each edge with the next if that goes back. A long fault must be level inside.

    An upstroke is an edge too, so an edge may have two partners. The fault is the pair with the
    steeper edges and the inside farther from the pulse.
    """
    score = np.zeros(len(firsts) + 1)
    for k in range(len(firsts) - 1):
        out = abs(samples[lasts[k]] - samples[firsts[k]])
        back = abs(samples[lasts[k + 1]] - samples[firsts[k + 1]])
        length = firsts[k + 1] - lasts[k]
        if steepness[k] * steepness[k + 1] > 0 or length > longest:
            continue
        low = high = samples[lasts[k]]
        for i in range(lasts[k], firsts[k + 1] + 1):
            low, high = np.minimum(low, samples[i]), np.maximum(high, samples[i])
        slack = max(out, back) if length <= longest_patch else min(out, back) / _EDGE_MISMATCH
        if high - low < slack and max(out, back) < _EDGE_MISMATCH * min(out, back):
            gentler = min(abs(steepness[k]), abs(steepness[k + 1]))
            score[k] = gentler + abs((low + high) / 2 - _mean_near(samples, lasts[k], block))
    starts, ends = np.empty(len(firsts), np.int64), np.empty(len(firsts), np.int64)
    count, taken = 0, -2
    for k in range(len(firsts) - 1):
        if score[k] > score[k + 1] and taken < k - 1:
            starts[count], ends[count] = firsts[k] + 1, lasts[k + 1]
            count, taken = count + 1, k
    return starts[:count], ends[:count]


def faint_noise(samples: Floats, rate_hz: float) -> Spans:
    """Stretches far weaker than the channel's pulse that also vary like noise.

    A damped pulse is as weak, but smooth. Noise alone is left to the quality gate.
    """
    blocks = BlockExtremes(samples, rate_hz)
    ranges = running_median(blocks.high - blocks.low, 1)
    strongest = np.fmax.reduce(running_median(ranges, _REACH))
    weak = np.flatnonzero(ranges[: len(samples) // blocks.size] < _FAINT_RANGE * strongest)
    if not len(weak):
        return NO_SPANS
    correlation = np.ones(len(ranges))
    correlation[weak] = _correlations(samples, weak, blocks.size, round(_NOISE_LAG_S * rate_hz))
    correlation = running_median(correlation, 1)
    faint = np.zeros(len(samples), bool)
    for first, last in zip(*runs(correlation < _NOISE_CORRELATION), strict=True):
        if (
            last - first >= _NOISE_BLOCKS
            and correlation[first:last].mean() < _NOISE_CORRELATION / 2
        ):
            low, high = np.median(blocks.low[first:last]), np.median(blocks.high[first:last])
            start, end = first * blocks.size, last * blocks.size
            before, after = samples[:start][::-1], samples[end:]
            start -= _count_within(before[: 2 * blocks.size], low, high)
            faint[start : end + _count_within(after[: 2 * blocks.size], low, high)] = True
    return runs(faint & ~np.isnan(samples))


def _count_within(samples: Floats, low: float, high: float) -> int:
    """How many samples pass before one is clearly outside the band of the noise."""
    outside = ~(abs(samples - (low + high) / 2) <= high - low)
    return int(np.argmax(np.append(outside, True)))


@compiled
def _correlations(samples: Floats, blocks: Indices, size: int, lag: int) -> Floats:
    """Each block's correlation with itself `lag` samples later."""
    correlations = np.empty(len(blocks))
    for k in range(len(blocks)):
        block = samples[blocks[k] * size : (blocks[k] + 1) * size]
        mean, power, product = total_of(block) / size, 0.0, 0.0
        for i in range(lag, size):
            power += (block[i] - mean) ** 2
            product += (block[i] - mean) * (block[i - lag] - mean)
        correlations[k] = product / power
    return correlations
