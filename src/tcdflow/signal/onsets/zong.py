"""The slope-sum detector of Zong 2003, with the scaling of Wadehn and Heldt 2020.

Zong's constants assume a pressure in mmHg at 125 Hz. Here they are in seconds, and the low-pass
runs forwards and backwards, so that they hold at any rate with no delay to correct.
"""

import numpy as np

from tcdflow.schemas.parameters.zong import ZongParameters
from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.onsets import canac
from tcdflow.signal.screening.faults import BlockExtremes

_ZONG_RATE_HZ = 125.0
_LOW_PASS_ORDER = 2


def scaled(signal: Floats, rate_hz: float, peak: float) -> Floats:
    """The signal with its peaks averaging `peak`.

    One that dips below zero, as a PPG does, has no true zero and is measured from its troughs.
    """
    blocks = BlockExtremes(signal, rate_hz)
    height = float(blocks.high.mean() - min(blocks.low.mean(), 0))
    return signal * (peak / height) if height > 0 else signal


def slope_sum(signal: Floats, window: int) -> Floats:
    """The sum of the rises over the last `window` samples."""
    risen = np.cumsum(np.maximum(np.diff(signal, prepend=signal[0]), 0))
    return canac.moving_difference(risen, window)


@compiled
def _scan(
    sums: Floats,
    base: float,
    share: float,
    adaptation: float,
    min_rise: float,
    foot_growth: float,
    search: int,
    refractory: int,
    patience: int,
) -> tuple[Indices, Indices]:
    room = len(sums) // refractory + 1
    onsets, crossings = np.empty(room, np.int64), np.empty(room, np.int64)
    count, last, waiting_since = 0, -refractory, 0
    for i in range(1, len(sums)):
        if i - waiting_since > patience:
            base, waiting_since = base / 2, i
        if i - last < refractory or not sums[i - 1] <= share * base < sums[i]:
            continue
        least = greatest = sums[i]
        for near in range(1, search + 1):
            least = min(least, sums[max(i - near, 0)])
            greatest = max(greatest, sums[min(i + near, len(sums) - 1)])
        if greatest - least <= min_rise:
            continue
        # The sum levels off once the window holds the whole rise, so start from its lower half.
        onset = i
        while onset > max(last + 1, 0) and (
            sums[onset] > (least + greatest) / 2
            or sums[onset] - sums[onset - 1] > foot_growth * greatest
        ):
            onset -= 1
        onsets[count], crossings[count] = onset, i
        count, last, waiting_since = count + 1, i, i
        base += adaptation * (greatest - base)
    return onsets[:count], crossings[:count]


def detect(signal: Floats, rate_hz: float, params: ZongParameters) -> tuple[Indices, Indices]:
    """Each pulse's onset and threshold crossing, in an unfiltered signal."""
    pressure = scaled(signal, rate_hz, params.scaled_peak)
    smooth = zero_phase(pressure, rate_hz, _LOW_PASS_ORDER, (params.low_pass_hz,))
    sums = slope_sum(smooth, round(params.window_s * rate_hz))
    return _scan(
        sums,
        params.initial_factor * float(sums[: round(params.initial_s * rate_hz)].mean()),
        params.threshold,
        params.adaptation,
        params.min_rise,
        params.foot_share * _ZONG_RATE_HZ / rate_hz,
        round(params.search_s * rate_hz),
        round(params.refractory_s * rate_hz),
        round(params.patience_s * rate_hz),
    )
