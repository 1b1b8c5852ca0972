"""Expirations and their end-tidal values, in a capnogram or in a trend that a monitor holds.

Every limit is relative to the neighbouring breaths, so the unit does not matter, and nor do
troughs that rise while CO2 is inhaled. The limits are this project's own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.spans import runs

_WORKING_HZ = 20.0
_NEIGHBOURS_S = 12.0
"""Holds at least one breath, even in slow breathing."""
_LONGEST_BREATH_S = 60.0
_LEAST_SWING = 0.04
"""Of the usual end-tidal level. Below this, a rise and fall is ripple."""
_LEAST_LEVEL = 0.25
"""Of the usual end-tidal level. Below this, the line is sampling room air."""
_LEAST_RISE = 0.35
"""Of the neighbours' rise."""
_BLIP_WIDTH, _BLIP_LEVEL = 0.45, 0.92
"""A peak both this much briefer and this much lower than its neighbours is no expiration."""
_SHALLOW_LEVEL = 0.8
"""An expiration this far below its neighbours on both sides did not reach alveolar gas."""
_ALVEOLAR_LEVEL = 0.35
"""Nor did one under this share of the usual level, which no hyperventilation reaches."""
_FOOT = 0.05
"""An expiration starts where CO2 has made this share of its rise."""
_TREND_STEP_S = 4.0
"""About one breath: the spacing of values where a trend shows no steps of its own."""
_LONGEST_HOLD_S = 15.0


class Breaths(NamedTuple):
    form: str
    start_s: Floats
    end_s: Floats
    time_s: Floats
    end_tidal: Floats
    reason: NDArray[np.object_]
    """Why each is not valid, or None."""


def find_breaths(samples: Floats, rate_hz: float) -> Breaths:
    size = max(1, int(rate_hz / _WORKING_HZ))
    co2, working_hz = _blocks(samples, size).mean(axis=1), rate_hz / size
    windows = _blocks(co2, max(1, min(len(co2), round(_NEIGHBOURS_S * working_hz))))
    top, bottom = np.fmax.reduce(windows, axis=1), np.fmin.reduce(windows, axis=1)
    if not (top > 0).any():
        return _none("trend")
    live = top > _LEAST_LEVEL * np.percentile(top[top > 0], 90)
    level, swing = float(np.median(top[live])), 1 - bottom[live] / top[live]
    # A capnogram falls to near zero between breaths; with inhaled CO2, less far but every time.
    if np.mean(swing > 0.5) < 0.25 and np.median(swing) < 0.15:
        return _held_values(samples, rate_hz, level)
    # In noise, unlike breathing, one sample says little about the next.
    known = co2[np.isfinite(co2)]
    if working_hz >= _WORKING_HZ / 2 and np.mean(np.diff(known) ** 2) > known.var():
        return _none("capnogram")
    return _expirations(co2, working_hz, level)


def _none(form: str) -> Breaths:
    empty = np.empty(0)
    return Breaths(form, empty, empty, empty, empty, np.empty(0, object))


def _blocks(samples: Floats, size: int) -> Floats:
    return samples[: len(samples) // size * size].reshape(-1, size)


def _expirations(co2: Floats, rate_hz: float, level: float) -> Breaths:
    found = []
    for start, end in zip(*runs(np.isfinite(co2)), strict=True):
        piece = median_filter(co2[start:end], int(0.125 * rate_hz) * 2 + 1, mode="nearest")
        found += [
            (start + foot, start + fall, *levels)
            for foot, fall, *levels in _in_unbroken_signal(piece, rate_hz, level)
        ]
    if not found:
        return _none("capnogram")
    foot, fall, end_tidal, trough = np.array(found).T
    reason = np.full(len(foot), None, object)
    least = _SHALLOW_LEVEL * _of_neighbours(end_tidal, fall / rate_hz)
    reason[end_tidal < np.fmax(least, _ALVEOLAR_LEVEL * level)] = "shallow"
    reason[np.isnan(end_tidal)] = "incomplete"
    reason[_clipped(end_tidal, trough)] = "clipped"
    return Breaths("capnogram", foot / rate_hz, fall / rate_hz, fall / rate_hz, end_tidal, reason)


def _in_unbroken_signal(
    co2: Floats, rate_hz: float, level: float
) -> list[tuple[int, int, float, float]]:
    """The foot, end, highest value and preceding trough of each expiration whose start is seen.

    One that the end of the signal cuts short has no highest value.
    """
    length, co2 = len(co2), np.append(co2, co2.min())  # so that such a one has a peak
    peaks = _peaks(co2, rate_hz, level)
    edges = [0, *peaks.tolist(), len(co2)]
    found = []
    for before, peak, after in zip(edges, edges[1:], edges[2:], strict=False):
        rising, falling = co2[before : peak + 1], co2[peak:after]
        top, trough = co2[peak], rising.min()
        # The foot is sought from the last low, since a blip may lie between it and the lowest.
        last_low = np.flatnonzero(rising <= trough + 0.25 * (top - trough))[-1]
        base = rising[max(0, last_low - round(rate_hz)) : last_low + 1].min()
        foot = before + np.flatnonzero(rising[: last_low + 1] <= base + _FOOT * (top - base))[-1]
        depth = top - falling.min()
        halfway = np.argmax(falling <= top - depth / 2)
        plateau = np.flatnonzero(falling[: halfway + 1] >= top - 0.1 * depth)
        is_whole = after < len(co2) or top - co2[peak:length].min() > (top - trough) / 4
        if foot > 0:
            found.append((foot, peak + plateau[-1], top if is_whole else np.nan, trough))
    return found


def _peaks(co2: Floats, rate_hz: float, level: float) -> Indices:
    from scipy.signal import find_peaks

    # A slight tilt makes the last of a plateau's equal samples its one peak.
    tilted = co2 + 1e-12 * level * np.arange(len(co2))
    peaks, shape = find_peaks(
        tilted,
        height=_LEAST_LEVEL * level,
        prominence=_LEAST_SWING * level,
        width=0.2 * rate_hz,
        wlen=max(3, round(2 * _LONGEST_BREATH_S * rate_hz)),
    )
    rise, width, height = shape["prominences"], shape["widths"], shape["peak_heights"]
    time_s = peaks / rate_hz
    ripple = rise < _LEAST_RISE * _of_neighbours(rise, time_s)
    blip = (width < _BLIP_WIDTH * _of_neighbours(width, time_s)) & (
        height < _BLIP_LEVEL * _of_neighbours(height, time_s)
    )
    return np.asarray(peaks[~ripple & ~blip], np.int64)


def _of_neighbours(values: Floats, time_s: Floats) -> Floats:
    """The largest value shortly before each, or shortly after if that is less. So a lasting
    change, as when the gas is switched, makes no breath look odd. NaN with no neighbour."""
    before, after = np.full((2, len(values)), np.nan)
    for lag in range(1, len(values)):
        near = time_s[lag:] - time_s[:-lag] <= _NEIGHBOURS_S
        if not near.any():
            break
        before[lag:] = np.fmax(before[lag:], np.where(near, values[:-lag], np.nan))
        after[:-lag] = np.fmax(after[:-lag], np.where(near, values[lag:], np.nan))
    return np.asarray(np.fmin(before, after))


def _clipped(end_tidal: Floats, trough: Floats) -> Mask:
    """Many tops within 0.5% of the highest, while the troughs between them vary by far more."""
    ceiling = np.fmax.reduce(end_tidal)
    at_ceiling = end_tidal >= 0.995 * ceiling
    if at_ceiling.sum() < max(5, 0.3 * len(end_tidal)):
        return np.zeros(len(end_tidal), bool)
    varies = np.median(np.abs(np.diff(trough[at_ceiling]))) > 0.02 * ceiling
    return np.asarray(at_ceiling & varies)


def _held_values(samples: Floats, rate_hz: float, level: float) -> Breaths:
    """A monitor shows each breath's value until the next, so each step is a breath."""
    edges = np.r_[0, 1 + np.flatnonzero(samples[1:] != samples[:-1]), len(samples)]
    start, end = edges[:-1], edges[1:]
    held = end - start >= max(2, 0.75 * rate_hz)
    step = max(1, round(_TREND_STEP_S * rate_hz))
    if (end - start)[held].sum() >= 0.8 * np.isfinite(samples).sum():
        pieces = [
            np.linspace(a, b, 2 + ((b - a) // step if b - a > _LONGEST_HOLD_S * rate_hz else 0))
            for a, b in zip(start[held], end[held], strict=True)
        ]
        first = np.concatenate([each[:-1] for each in pieces])
        last = np.concatenate([each[1:] for each in pieces])
        measured, values = first, samples[first.astype(np.int64)]
    else:
        values = np.median(_blocks(samples, step), axis=1)
        first = step * np.arange(len(values), dtype=float)
        last, measured = first + step, first + (step - 1) / 2
    kept = values > _LEAST_LEVEL * level  # a monitor shows zero while it finds no breath
    start_s, end_s, time_s = (each[kept] / rate_hz for each in (first, last, measured))
    return Breaths("trend", start_s, end_s, time_s, values[kept], np.full(kept.sum(), None, object))
