"""The systolic peak (P1) of each beat and, for ICP, the height of P2 over that of P1."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.peaks import PeakParameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Paired, Peaks, Screened
from tcdflow.signal.numerics.groups import read_only
from tcdflow.signal.peaks import aboy, p1_p2
from tcdflow.signal.screening import usable
from tcdflow.signal.stage import Stage, each_channel

_SEARCH_S = 1.5
"""A peak is sought for this long after its onset, at most."""
_RATIO_LIMIT = 3.0
"""A wave under a third as high as the other is a ripple, not P1 or P2."""
_NEARBY_BEATS = 15
_STEADY_S = 0.025
"""Noise can mimic a P2, but not at the same lag in beat after beat.

So P2 counts only if, in most of the beats
nearby on either side, its lag behind P1 is within this of the lag in the beat before."""


@np.errstate(all="ignore")  # Samples near the largest float overflow; they get no peak.
def find_peaks(channel: Channel, params: Parameters, screened: Screened, paired: Paired) -> Peaks:
    onset = np.array(paired.onset)
    ratio = np.full(len(onset), np.nan)
    if not len(onset):
        return Peaks(onset, ratio)
    rate_hz, settings = channel.rate_hz, params.peaks
    signal = read_only(usable.bridged(channel.samples, screened))
    starts, ends = usable.segments(screened, len(signal))
    end = paired.end
    stop = np.where(end < 0, ends[np.searchsorted(starts, onset, side="right") - 1], end)
    stop = np.minimum(stop, onset + round(_SEARCH_S * rate_hz))
    # "auto" is the first crest for every kind: see docs/validation/detection.md.
    if settings.method == "aboy":
        found = [
            start + aboy.detect(signal[start:lost], rate_hz, settings)
            for start, lost in zip(starts, ends, strict=True)
        ]
        peak = _first_in_each(np.concatenate(found), onset, stop)
    else:
        peak = p1_p2.first_crests(signal, onset, stop, rate_hz, settings)
    if channel.kind == "icp":
        peak, ratio = _with_p2(signal, onset, stop, peak, rate_hz, settings)
    return Peaks(peak, ratio)


def _first_in_each(found: Indices, onset: Indices, stop: Indices) -> Indices:
    following = np.append(found, -1)[np.searchsorted(found, onset, side="right")]
    return np.where(following < stop, following, -1)


def _with_p2(
    signal: Floats,
    onset: Indices,
    stop: Indices,
    peak: Indices,
    rate_hz: float,
    params: PeakParameters,
) -> tuple[Indices, Floats]:
    """The peaks, moved back to P1 where they sit on P2, and P2/P1 measured from the foot."""
    p1, p2 = p1_p2.two_waves(signal, onset, stop, rate_hz, params)
    first, second = (signal[np.maximum(wave, onset)] - signal[onset] for wave in (p1, p2))
    apart = (second < _RATIO_LIMIT * first) & (first < _RATIO_LIMIT * second)
    lag_s = np.where(apart, (p2 - p1) / rate_hz, np.nan)
    apart &= _share_nearby(np.abs(np.diff(lag_s, prepend=lag_s[0])) <= _STEADY_S) > 0.5
    if params.shoulders:
        peak = np.where(apart & (2 * peak > p1 + p2), p1, peak)
    return peak, np.divide(second, first, out=np.full(len(onset), np.nan), where=apart)


def _share_nearby(mask: Mask) -> Floats:
    total, beat = np.r_[0, np.cumsum(mask)], np.arange(len(mask))
    first, stop = (
        np.maximum(beat - _NEARBY_BEATS, 0),
        np.minimum(beat + _NEARBY_BEATS + 1, len(mask)),
    )
    return np.asarray((total[stop] - total[first]) / (stop - first))


STAGE = Stage(
    name="peaks",
    version=1,
    sections=("peaks",),
    needs=(Screened, Paired),
    run=each_channel(find_peaks),
)
