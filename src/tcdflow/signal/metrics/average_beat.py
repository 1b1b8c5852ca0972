"""The average beat and its clinical metrics (Jaleleddini 2020, II-B1 and II-C)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import Groups, per_beat, read_only

_FIRST_PEAK_HEIGHT = 0.6
_FIRST_PEAK_S = 0.04
"""The first peak is above this share of the pulse and is not passed for this long."""
_TOLERATED_NOISE = 0.01
"""As a share of the pulse; it adds about 2% to PI."""
_MAX_SMOOTHING_S = 0.05


@dataclass(frozen=True, eq=False)
class Metrics(Columns):
    """The clinical metrics of beats or of average beats, named as in the views."""

    mean: Floats
    systolic: Floats
    diastolic: Floats
    pulsatility_index: Floats
    resistance_index: Floats
    heart_rate_bpm: Floats
    upstroke_time_s: Floats
    acceleration: Floats

    def only_where(self, known: Mask) -> "Metrics":
        return Metrics(*np.where(known, list(vars(self).values()), np.nan))


@dataclass(frozen=True)
class Waveforms:
    """One waveform for each group, end to end. That of an empty group has no samples."""

    samples: Floats
    bounds: Indices

    def __getitem__(self, group: int) -> Floats:
        return self.samples[self.bounds[group] : self.bounds[group + 1]]

    def reduce(self, reduction: np.ufunc) -> Floats:
        filled = self.bounds[1:] > self.bounds[:-1]
        values = np.full(len(filled), np.nan)
        values[filled] = reduction.reduceat(self.samples, self.bounds[:-1][filled])
        return values


def average_beats(
    signal: Floats, onset: Indices, end: Indices, groups: Groups, weight: Floats | None = None
) -> Waveforms:
    """Each group's beats, cut or padded with their last value to its median length, averaged."""
    bounds = np.zeros(groups.count + 1, np.int64)
    bounds[1:] = np.fmax(groups.median(end - onset), 0).astype(np.int64).cumsum()
    weight = np.ones(len(onset)) if weight is None else weight
    samples = _accumulate(
        read_only(signal), onset, end, weight, groups.label, groups.sum(weight), bounds
    )
    return Waveforms(samples, bounds)


@compiled
def _accumulate(
    signal: Floats,
    onset: Indices,
    end: Indices,
    weights: Floats,
    group: Indices,
    totals: Floats,
    bounds: Indices,
) -> Floats:
    samples = np.zeros(bounds[-1])
    for i in range(len(onset)):
        if group[i] < 0:
            continue
        average = samples[bounds[group[i]] : bounds[group[i] + 1]]
        beat, weight = signal[onset[i] : end[i]], weights[i] / totals[group[i]]
        for k in range(min(len(beat), len(average))):
            average[k] += weight * beat[k]
        for k in range(len(beat), len(average)):
            average[k] += weight * beat[-1]
    return samples


@np.errstate(all="ignore")  # An empty or flat group divides zero by zero: its metrics are NaN.
def average_metrics(
    signal: Floats,
    onset: Indices,
    end: Indices,
    groups: Groups,
    rate_hz: float,
    *,
    time_weighted_mean: bool = True,
    smooth_noise: bool = True,
) -> tuple[Metrics, Waveforms]:
    """The metrics of each group's average beat (NaN for an empty group), and that beat.

    Beats are complete and in time order; `groups.only(accepted)` chooses among them.
    """
    averages = average_beats(signal, onset, end, groups)
    if smooth_noise:
        _smooth_noise(averages, rate_hz)
    length = groups.mean(end - onset)
    if time_weighted_mean:
        mean = groups.mean(per_beat(np.add, signal, onset, end)) / length
    else:
        mean = averages.reduce(np.add) / np.diff(averages.bounds)
    systolic, diastolic = averages.reduce(np.maximum), averages.reduce(np.minimum)
    upstroke, rise = _upstrokes(
        averages.samples,
        averages.bounds,
        diastolic + _FIRST_PEAK_HEIGHT * (systolic - diastolic),
        max(1, round(_FIRST_PEAK_S * rate_hz)),
    )
    metrics = clinical_metrics(
        mean, systolic, diastolic, length / rate_hz, upstroke / rate_hz, rise
    )
    return metrics, averages


def _smooth_noise(averages: Waveforms, rate_hz: float) -> None:
    """Average over as few samples as bring the noise down, in place. Clean beats stay as they are.

    Noise is judged by the second differences of the beat's last half, where it has no corners.
    """
    roughness = np.zeros(len(averages.samples))
    roughness[1:-1] = np.diff(averages.samples, 2) ** 2 / 6
    filled = np.flatnonzero(np.diff(averages.bounds) > 4)
    first = (averages.bounds[filled] + averages.bounds[filled + 1]) // 2
    last = averages.bounds[filled + 1] - 1
    variance = per_beat(np.add, roughness, first, last) / (last - first)
    pulse = (averages.reduce(np.maximum) - averages.reduce(np.minimum))[filled]
    width = np.minimum(variance / (_TOLERATED_NOISE * pulse) ** 2, _MAX_SMOOTHING_S * rate_hz)
    for group, samples in zip(filled[width >= 3].tolist(), width[width >= 3], strict=True):
        odd = int(samples - 1) // 2 * 2 + 1
        averages[group][:] = uniform_filter1d(averages[group], odd, mode="wrap")


def clinical_metrics(
    mean: Floats,
    systolic: Floats,
    diastolic: Floats,
    duration_s: Floats,
    upstroke_time_s: Floats,
    rise: Floats,
) -> Metrics:
    """Equation 8 and its companions. A ratio whose divisor is not positive is NaN."""

    def ratio(above: Floats | float, below: Floats) -> Floats:
        return above / np.where(below > 0, below, np.nan)

    return Metrics(
        mean=mean,
        systolic=systolic,
        diastolic=diastolic,
        pulsatility_index=ratio(systolic - diastolic, mean),
        resistance_index=ratio(systolic - diastolic, systolic),
        heart_rate_bpm=ratio(60.0, duration_s),
        upstroke_time_s=upstroke_time_s,
        acceleration=ratio(rise, upstroke_time_s),
    )


@compiled
def _upstrokes(
    samples: Floats, bounds: Indices, threshold: Floats, patience: int
) -> tuple[Floats, Floats]:
    """Samples and height from each waveform's foot (its lowest point before P1) to P1."""
    length, rise = np.empty(len(threshold)), np.empty(len(threshold))
    for group in range(len(threshold)):
        foot = peak = bounds[group]
        for k in range(bounds[group], bounds[group + 1]):
            if samples[peak] < threshold[group]:
                peak = k
                if samples[k] <= samples[foot]:
                    foot = k
            elif k - peak > patience:
                break
            elif samples[k] > samples[peak]:
                peak = k
        length[group] = peak - foot if peak > foot else np.nan
        rise[group] = samples[peak] - samples[foot] if peak > foot else np.nan
    return length, rise
