"""Aboy's correction of missed and false peaks from the intervals between them (table VIII)."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from tcdflow.schemas.parameters.peaks import PeakParameters
from tcdflow.schemas.recording import Floats, Indices, Mask

_RANK_BEATS = 21
"""Length of the running percentiles, which the paper does not give."""
_STRONG = 0.5
"""A peak that rises this share of its neighbours' median rise is a beat, whenever it comes."""
_REFRACTORY = 0.5
"""Two peaks closer than this many periods are one beat, however strong (section II-G)."""


class Waves(NamedTuple):
    """Every maximum of the third band. Positions and periods are in samples."""

    position: Indices
    rise: Floats
    period: Floats
    high: Mask
    """Above the rank filter's percentile."""
    first: Mask
    """The first high one after an upstroke."""


def nearest(positions: Indices, targets: Indices | Floats) -> Indices:
    """The one of the sorted `positions` that is closest to each target."""
    after = np.minimum(np.searchsorted(positions, targets), len(positions) - 1)
    later, earlier = positions[after], positions[np.maximum(after - 1, 0)]
    return np.where(targets - earlier <= later - targets, earlier, later)


def correct_intervals(waves: Waves, raw_maxima: Indices, params: PeakParameters) -> Indices:
    """Drop false peaks and add missed ones until nothing changes, then review the outliers."""
    peaks = waves.position[waves.first]
    if len(peaks) < 2 or not params.max_passes:
        return peaks
    usual_rise = median_filter(waves.rise[waves.first], _RANK_BEATS, mode="mirror")
    strength = waves.rise / np.interp(waves.position, peaks, usual_rise)

    def at_peaks(values: Floats) -> Floats:
        return np.interp(peaks, waves.position, values)

    for _ in range(params.max_passes):
        before = peaks
        peaks = _drop_false(peaks, at_peaks(waves.period), at_peaks(strength), params)
        peaks = _add_missed(peaks, at_peaks(waves.period), raw_maxima, params)
        if np.array_equal(peaks, before):
            break
    settled = (at_peaks(strength) >= _STRONG) & params.keep_strong
    return _review_outliers(peaks, settled, waves.position[waves.high], params)


def _drop_false(
    peaks: Indices, period: Floats, strength: Floats, params: PeakParameters
) -> Indices:
    kept = [0]
    for this in range(1, len(peaks)):
        last = kept[-1]
        periods = (peaks[this] - peaks[last]) / period[this]
        if periods >= params.short_interval:
            kept.append(this)
        elif params.keep_strong:
            if periods >= _REFRACTORY and min(strength[last], strength[this]) >= _STRONG:
                kept.append(this)
            elif strength[last] < _STRONG * strength[this]:
                kept[-1] = this
    return peaks[kept]


def _add_missed(peaks: Indices, period: Floats, spare: Indices, params: PeakParameters) -> Indices:
    periods = np.diff(peaks) / period[:-1]
    added = [
        _most_regular(peaks[i], peaks[i + 1], max(2, round(periods[i])), spare)
        for i in np.flatnonzero(periods > params.long_interval)
    ]
    return np.unique(np.concatenate([peaks, *added]))


def _most_regular(start: int, stop: int, intervals: int, candidates: Indices) -> Indices:
    """The candidates that best cut a span into equal intervals, each within half of one."""
    targets = np.linspace(start, stop, intervals + 1)[1:-1]
    chosen = nearest(candidates, targets)
    return chosen[np.abs(chosen - targets) < (stop - start) / intervals / 2]


def _review_outliers(
    peaks: Indices, settled: Mask, candidates: Indices, params: PeakParameters
) -> Indices:
    """Redo each peak beside an interval outside the rank filters, if that brings all inside."""
    if len(peaks) < _RANK_BEATS:
        return peaks
    intervals = np.diff(peaks)
    low, high = (
        percentile_filter(intervals, rank, _RANK_BEATS, mode="mirror")
        for rank in params.interval_percentiles
    )
    outside = (intervals < low) | (intervals > high)
    keep = np.ones(len(peaks), bool)
    added = []
    for i in 1 + np.flatnonzero((outside[:-1] | outside[1:]) & ~settled[1:-1]):
        start, stop = peaks[i - 1], peaks[i + 1]
        count = max(1, round(2 * (stop - start) / (low[i] + high[i])))
        chosen = _most_regular(start, stop, count, candidates)
        after = np.diff(chosen, prepend=start, append=stop)
        if keep[i - 1] and low[i] <= after.min() and after.max() <= high[i]:
            keep[i] = False
            added.append(chosen)
    return np.unique(np.concatenate([peaks[keep], *added]))
