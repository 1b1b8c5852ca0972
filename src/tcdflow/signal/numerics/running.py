"""Running statistics, and reading a signal between its samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import Floats
from tcdflow.signal.numerics.compiled import compiled


def running_median(values: Floats, reach: int) -> Floats:
    """The median of each value and `reach` more on each side.

    Near an end the window stays inside, so that no value counts twice. NaN is passed over.
    """
    medians = np.array(values, np.float64)
    _to_medians(medians, reach)
    return medians


@compiled
def _to_medians(values: Floats, reach: int) -> None:
    """In place. The window is kept in order, without branching, as values leave and enter it."""
    known, count = np.empty(len(values)), 0
    for i in range(len(values)):
        known[count] = values[i]
        count += not np.isnan(values[i])
    size = min(2 * reach + 1, count)
    window, rest = np.empty(size), np.empty(size + 1)
    rest[0], rest[size] = -np.inf, np.inf
    for k in range(size):
        window[k] = np.inf
    entered = done = 0
    for i in range(len(values)):
        if np.isnan(values[i]):
            continue
        while entered < max(size, min(done + reach + 1, count)):
            old, new = known[entered - size] if entered >= size else np.inf, known[entered]
            entered += 1
            if new != old:
                for k in range(size - 1):
                    here, after = window[k], window[k + 1]
                    rest[k + 1] = here if here < old else after
                for k in range(size):
                    window[k] = max(rest[k], min(rest[k + 1], new))
        middle = window[size // 2]
        values[i] = middle if size % 2 else (window[size // 2 - 1] + middle) / 2
        done += 1


def previous(values: NDArray[Any]) -> NDArray[Any]:
    """For each value the one before it, and for the first the last: a quicker `np.roll`."""
    return np.concatenate((values[..., -1:], values[..., :-1]), axis=-1)


def running_mean(rows: Floats, reach: int) -> Floats:
    """The mean of each row and `reach` more on each side. Near an end the window stays inside."""
    return _sliding_mean(np.ascontiguousarray(rows, np.float64), reach)


@compiled
def _sliding_mean(rows: Floats, reach: int) -> Floats:
    size = min(2 * reach + 1, len(rows))
    means, total = np.empty(rows.shape), np.zeros(rows.shape[1])
    for i in range(size):
        for column in range(len(total)):
            total[column] += rows[i, column]
    for i in range(len(rows)):
        if reach < i < len(rows) - reach:
            for column in range(len(total)):
                total[column] += rows[i + reach, column] - rows[i - reach - 1, column]
        for column in range(len(total)):
            means[i, column] = total[column] / size
    return means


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
