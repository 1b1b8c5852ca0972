"""Helpers for runs of samples and for statistics that stay local."""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.compiled import compiled

Spans = tuple[Indices, Indices]
"""Starts and ends, half-open."""


def runs(mask: Mask) -> Spans:
    """The stretches where `mask` holds."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def between(starts: Indices, ends: Indices, length: int) -> Spans:
    """What ordered spans leave of `length` samples."""
    first, last = np.append(0, ends), np.append(starts, length)
    return first[last > first], last[last > first]


def members(starts: Indices, ends: Indices) -> Indices:
    """Every position in the spans."""
    lengths = ends - starts
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)


def bridge(samples: Floats, starts: Indices, ends: Indices) -> None:
    """Draw a straight line, in place, across spans that have a good sample on each side."""
    if len(starts):
        known = np.column_stack([starts - 1, ends]).ravel()
        inside = members(starts, ends)
        samples[inside] = np.interp(inside, known, samples[known])


def running_median(values: Floats, reach: int) -> Floats:
    """The median of each value and `reach` more on each side.

    Near an end the window stays inside, so that no value counts twice. NaN is passed over.
    """
    from scipy.ndimage import median_filter

    known = ~np.isnan(values)
    kept = values[known]
    if len(kept) > 2 * reach + 1:
        kept = median_filter(kept, 2 * reach + 1)
        kept[:reach], kept[len(kept) - reach :] = kept[reach], kept[-1 - reach]
    elif len(kept):
        kept[:] = np.median(kept)
    medians = np.full(len(values), np.nan)
    medians[known] = kept
    return medians


def running_mean(rows: Floats, reach: int) -> Floats:
    """The mean of each row and `reach` more on each side. Near an end the window stays inside."""
    size = min(2 * reach + 1, len(rows))
    totals = np.zeros((len(rows) + 1, rows.shape[1]))
    np.cumsum(rows, axis=0, out=totals[1:])
    first = np.clip(np.arange(len(rows)) - reach, 0, len(rows) - size)
    return (totals[first + size] - totals[first]) / size


@compiled
def around(signal: Floats, centres: Floats, offsets: Floats) -> Floats:
    """A row per centre: the signal between its samples, and level beyond its ends."""
    rows = np.empty((len(centres), len(offsets)))
    for beat in range(len(centres)):
        for i in range(len(offsets)):
            position = min(max(centres[beat] + offsets[i], 0.0), len(signal) - 1.0)
            left = min(int(position), len(signal) - 2)
            rows[beat, i] = signal[left] + (position - left) * (signal[left + 1] - signal[left])
    return rows
