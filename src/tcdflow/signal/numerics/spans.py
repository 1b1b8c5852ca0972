"""Spans of samples, as arrays of starts and ends."""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask

Spans = tuple[Indices, Indices]
"""Starts and ends, half-open."""
NO_SPANS: Spans = np.empty(0, np.int64), np.empty(0, np.int64)


def runs(mask: Mask) -> Spans:
    """The stretches where `mask` holds."""
    if not np.count_nonzero(mask):
        return NO_SPANS
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    (edges,) = (padded[1:] != padded[:-1]).nonzero()
    return edges[::2], edges[1::2]


def interleaved(starts: Indices, ends: Indices) -> Indices:
    """The first start, the first end, the second start and so on."""
    edges = np.empty(2 * len(starts), np.int64)
    edges[::2], edges[1::2] = starts, ends
    return edges


def between(starts: Indices, ends: Indices, length: int) -> Spans:
    """What ordered spans leave of `length` samples."""
    first, last = np.concatenate(([0], ends)), np.concatenate((starts, [length]))
    return first[last > first], last[last > first]


def union(starts: Indices, ends: Indices, gap: float = 0) -> Spans:
    """Spans in any order, which may overlap, as ordered spans that are more than `gap` apart."""
    if not len(starts):
        return starts, ends
    starts, ends = np.sort(starts), np.sort(ends)
    apart = starts[1:] - ends[:-1] > gap
    starts, ends = np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])
    return starts[ends > starts], ends[ends > starts]


def joined(*spans: Spans) -> Spans:
    return union(
        np.concatenate([each[0] for each in spans]), np.concatenate([each[1] for each in spans])
    )


def without(spans: Spans, removed: Spans, length: int) -> Spans:
    """What `removed` leaves of ordered spans within `length` samples."""
    return between(*joined(between(*spans, length), removed), length)


def members(starts: Indices, ends: Indices) -> Indices:
    """Every position in the spans."""
    if not len(starts):
        return starts
    lengths = ends - starts
    return np.asarray(np.arange(lengths.sum()) + (ends - lengths.cumsum()).repeat(lengths))


def bridge(samples: Floats, starts: Indices, ends: Indices) -> None:
    """Draw a straight line, in place, across spans that have a good sample on each side."""
    if len(starts):
        known = interleaved(starts - 1, ends)
        inside = members(starts, ends)
        samples[inside] = np.interp(inside, known, samples[known])
