"""The five beat features and their outliers (Jaleleddini 2020, II-B)."""

import math
from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.parameters.quality import Feature, QualityParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.signal.metrics.average_beat import average_beats
from tcdflow.signal.numerics.compiled import compiled, inner
from tcdflow.signal.numerics.groups import Groups, read_only
from tcdflow.signal.numerics.sums import dot, variance_of
from tcdflow.signal.quality.iiqr import Side, iiqr

SIDES: dict[Feature, Side] = {"ED": "high", "CC": "low", "BL": "both", "HFNP": "high", "DV": "high"}
"""The side on which each feature rejects (IV-D)."""

_PAPER_RATE_HZ = 125.0
"""ED and CC skip samples down to about this rate, so that their cost does not grow with it."""


@dataclass(frozen=True, eq=False)
class Features(Columns):
    ed: Floats
    """Euclidean distance from the average beat."""
    cc: Floats
    """Cross-correlation with it."""
    bl: Floats
    """Beat length, in seconds."""
    hfnp: Floats
    """High-frequency noise power."""
    dv: Floats
    """Diastolic variance."""

    def named(self, name: Feature) -> Floats:
        return {"ED": self.ed, "CC": self.cc, "BL": self.bl, "HFNP": self.hfnp, "DV": self.dv}[name]


def beat_features(
    signal: Floats,
    onset: Indices,
    end: Indices,
    groups: Groups,
    rate_hz: float,
    params: QualityParameters,
    averaged: Mask | None = None,
) -> Features:
    """The features of complete beats, from the unfiltered signal.

    Every beat is in a group and is compared with the average of that group's `averaged` beats
    (by default, or if it has none, of all its beats).
    """
    signal = read_only(signal)
    members = groups if averaged is None else groups.only_where_any(averaged)
    averages = average_beats(signal, onset, end, members)
    step = max(1, int(rate_hz / _PAPER_RATE_HZ))
    ed, cc = _distance_and_correlation(
        signal, onset, end, groups.label, averages.samples, averages.bounds, step
    )
    hfnp, dv = _noise_and_variance(
        signal,
        onset,
        end,
        (end - onset).argsort(),
        params.noise_above_hz / rate_hz,
        params.diastolic_fraction,
    )
    return Features(ed, cc, (end - onset) / rate_hz, hfnp, dv)


def feature_outliers(
    features: Features, name: Feature, groups: Groups, rate_hz: float, params: QualityParameters
) -> Mask:
    """The beats that one feature rejects. A set of features rejects the union."""
    values = features.named(name)
    min_iqr: float | Floats = params.min_cc_iqr if name == "CC" else 0.0
    if name == "BL":
        min_iqr = np.fmax(params.min_bl_iqr * groups.median(values), 1 / rate_hz)
    return iiqr(values, SIDES[name], params.fence, min_iqr, groups)


@compiled
def _distance_and_correlation(
    signal: Floats,
    onset: Indices,
    end: Indices,
    group: Indices,
    averages: Floats,
    bounds: Indices,
    step: int,
) -> tuple[Floats, Floats]:
    """Equations 1 and 2, on length-normalised beats."""
    ed, cc = np.empty(len(onset)), np.empty(len(onset))
    room = np.empty((3, len(averages)))
    for i in range(len(onset)):
        whole = averages[bounds[group[i]] : bounds[group[i] + 1]]
        count = (len(whole) + step - 1) // step
        beat, average, apart = room[0, :count], room[1, :count], room[2, :count]
        # Summed in order, since a flat beat's correlation depends on how its mean is rounded.
        beat_sum = average_sum = 0.0
        for k in range(count):
            beat[k], average[k] = signal[min(onset[i] + k * step, end[i] - 1)], whole[k * step]
            apart[k] = beat[k] - average[k]
            beat_sum += beat[k]
            average_sum += average[k]
        ed[i] = math.sqrt(dot(apart, apart))
        beat_mean, average_mean = beat_sum / count, average_sum / count
        for k in range(count):
            beat[k] -= beat_mean
            average[k] -= average_mean
        cc[i] = _peak_correlation(average, beat, _peak_correlation(beat, average, 0.0))
    return ed, cc


@inner
def _peak_correlation(early: Floats, late: Floats, best: float) -> float:
    """The highest normalised correlation at any delay of `late`, if that is above `best`.

    The energy left in the overlap bounds all further delays, which ends the search early.
    """
    count, early_energy, late_energy = len(early), dot(early, early), dot(late, late)
    norm = math.sqrt(early_energy) * math.sqrt(late_energy)
    for delay in range(count):
        if not (early_energy / norm) * (late_energy / norm) > best * best:
            break
        best = max(best, min(dot(early, late[delay:]) / norm, 1.0))
        early_energy -= early[count - 1 - delay] ** 2
        late_energy -= late[delay] ** 2
    return best


@compiled
def _noise_and_variance(
    signal: Floats,
    onset: Indices,
    end: Indices,
    by_length: Indices,
    cycles_per_sample: float,
    last_share: float,
) -> tuple[Floats, Floats]:
    """Equation 3, and the variance of the last part of each beat."""
    hfnp, dv = np.empty(len(onset)), np.empty(len(onset))
    gain, length = np.empty(0), -1
    for i in by_length:
        beat = signal[onset[i] : end[i]]
        if len(beat) != length:  # Beats of one length share their cosines.
            length = len(beat)
            gain = np.empty(min(int(cycles_per_sample * length + 1e-9), length // 2))
            for bin in range(len(gain)):
                gain[bin] = 2 * math.cos(2 * math.pi * (bin + 1) / length)
        hfnp[i] = _power_ratio(beat, gain)
        dv[i] = variance_of(beat[len(beat) - max(1, int(last_share * len(beat) + 0.5)) :])
    return hfnp, dv


@inner
def _power_ratio(beat: Floats, gain: Floats) -> float:
    """Power above the low bins over that in them. `gain` has a factor for each, from bin 1.

    Only the few low bins are computed (Goertzel); Parseval's theorem gives the rest.
    """
    count, low_bins, low, nyquist = len(beat), len(gain), 0.0, 0.0
    last, before = np.zeros(low_bins), np.zeros(low_bins)
    for k in range(count):
        value = beat[k] - beat[0]
        for bin in range(low_bins):  # Innermost, so that the processor takes several at once.
            last[bin], before[bin] = value - before[bin] + gain[bin] * last[bin], last[bin]
    for bin in range(low_bins):
        low += last[bin] ** 2 + before[bin] ** 2 - gain[bin] * last[bin] * before[bin]
    if count % 2 == 0:
        for k in range(0, count, 2):
            nyquist += beat[k] - beat[k + 1]
    total = (variance_of(beat) * count * count + nyquist * nyquist) / 2
    return max(total - low, 0.0) / low if low > 0 else np.nan
