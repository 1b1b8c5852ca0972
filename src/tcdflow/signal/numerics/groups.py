"""Statistics over groups of beats, over neighbouring beats, and over each beat's samples."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.spans import interleaved

NEIGHBOURS = 5
"""On each side of a beat. A change that outlasts them is a new state, not an outlier."""
_FEW_BEATS = 200
"""Up to this many, one sort by group and value is the quickest way to their medians."""


class Groups:
    """Beats sorted into `count` groups by `label`. A label of -1 is in no group."""

    def __init__(self, label: Indices, count: int | None = None) -> None:
        self.label = label
        self.count = int(label.max(initial=-1)) + 1 if count is None else count
        self._bins = label + 1

    @classmethod
    def by_time(cls, onset: Indices, rate_hz: float, length_s: float) -> "Groups":
        """Consecutive stretches of `length_s`. A beat is in the one that holds its onset."""
        return cls((onset / rate_hz // length_s).astype(np.int64))

    def only(self, chosen: Mask) -> "Groups":
        return Groups(np.where(chosen, self.label, -1), self.count)

    def only_where_any(self, chosen: Mask) -> "Groups":
        """As `only`, but a group in which nothing is chosen stays whole."""
        return self.only(chosen | (self.sum(chosen) == 0)[self.label])

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self._bins, minlength=self.count + 1)[1:]

    @cached_property
    def bounds(self) -> Indices:
        """Group g is `members[bounds[g] : bounds[g + 1]]`."""
        return np.concatenate(([0], self.sizes.cumsum()))

    @cached_property
    def members(self) -> Indices:
        return self.label.argsort(kind="stable")[len(self.label) - self.bounds[-1] :]

    def ranked(self, values: NDArray[Any]) -> Indices:
        """As `members`, with each group in order of value."""
        return np.lexsort((values, self.label))[len(self.label) - self.bounds[-1] :]

    def sum(self, values: NDArray[Any]) -> Floats:
        sums = np.bincount(self._bins, values, self.count + 1)[1:]
        return sums.astype(np.float64, copy=False)

    def mean(self, values: NDArray[Any]) -> Floats:
        """NaN for an empty group."""
        return self.sum(values) / self._divisors

    def median(self, values: NDArray[Any]) -> Floats:
        """NaN for an empty group."""
        if len(values) <= _FEW_BEATS:
            return _middles(values[self.ranked(values)].astype(np.float64, copy=False), self.bounds)
        table = np.full((self.count, self.sizes.max(initial=0) + 1), np.nan)
        table[self._cells] = values[self.members]
        table.sort(axis=1)  # many short sorts are quicker than one by two keys
        rows = np.arange(self.count)
        return np.asarray((table[rows, (self.sizes - 1) // 2] + table[rows, self.sizes // 2]) / 2)

    @cached_property
    def _divisors(self) -> Floats:
        return np.where(self.sizes, self.sizes, np.nan)

    @cached_property
    def _cells(self) -> tuple[Indices, Indices]:
        """The group of each of `members`, and its place in that group."""
        group = self.label[self.members]
        return group, np.arange(len(group)) - self.bounds[group]


@compiled
def _middles(ordered: Floats, bounds: Indices) -> Floats:
    middles = np.empty(len(bounds) - 1)
    for group in range(len(middles)):
        first, last = bounds[group], bounds[group + 1] - 1
        low, high = (first + last) // 2, (first + last + 1) // 2
        middles[group] = (ordered[low] + ordered[high]) / 2 if first <= last else np.nan
    return middles


def per_beat(reduction: np.ufunc, signal: Floats, onset: Indices, end: Indices) -> Floats:
    """`reduction` (such as np.maximum) over `signal[onset:end]` of each beat, in time order."""
    if not len(onset):
        return np.empty(0)
    return np.asarray(reduction.reduceat(signal[: end[-1]], interleaved(onset, end)[:-1])[::2])


def share_at(signal: Floats, onset: Indices, end: Indices, level: Floats) -> Floats:
    """The share of each beat's samples that equal its `level`."""
    return _count_at(read_only(signal), onset, end, np.ascontiguousarray(level)) / (end - onset)


@compiled
def _count_at(signal: Floats, onset: Indices, end: Indices, level: Floats) -> Floats:
    counts = np.empty(len(onset))
    for i in range(len(onset)):
        beat, count = signal[onset[i] : end[i]], 0
        for k in range(len(beat)):
            count += beat[k] == level[i]
        counts[i] = count
    return counts


def covered(starts: Indices, ends: Indices, onset: Indices, end: Indices) -> Floats:
    """How many samples of each `onset:end` lie in the given ordered, disjoint stretches."""
    if not len(starts):
        return np.zeros(len(onset))
    edges = interleaved(starts, ends)
    total = np.concatenate(([0], (ends - starts).cumsum().repeat(2)[:-1]))
    return np.asarray(np.interp(end, edges, total) - np.interp(onset, edges, total))


def read_only(signal: Floats) -> Floats:
    """A view of one fixed type, so that a kernel is compiled once for every caller."""
    view = np.ascontiguousarray(signal, dtype=np.float64).view()
    view.flags.writeable = False
    return view
