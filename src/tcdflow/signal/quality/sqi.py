"""Beat-by-beat signal quality (Wadehn and Heldt 2020, section E)."""

import numpy as np

from tcdflow.schemas.parameters.quality import QualityParameters
from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.groups import Groups, read_only

_TEMPLATE_RATE_HZ = 50.0
"""Beats are averaged down to about this rate, so that the index means the same at any rate."""
_DAMPED_RATE_HZ = 12.5
"""A damped pulse has no finer detail than this, and an envelope's hiss does not shrink with it."""


def low_amplitude(systolic: Floats, pulse: Floats, limits: tuple[float, float]) -> Mask:
    """Checks 1 and 2."""
    return (systolic <= limits[0]) | (pulse <= limits[1])


def implausible_duration(duration_s: Floats, segments: Groups, params: QualityParameters) -> Mask:
    """Checks 3 and 4."""
    median_s = segments.median(duration_s)[segments.label]
    shortest_s = np.maximum(params.min_duration_s, params.min_duration_ratio * median_s)
    longest_s = np.minimum(params.max_duration_s, params.max_duration_ratio * median_s)
    return np.asarray((duration_s <= shortest_s) | (duration_s >= longest_s))


def template_error(
    signal: Floats,
    onset: Indices,
    end: Indices,
    segments: Groups,
    sane: Mask,
    rate_hz: float,
    params: QualityParameters,
    low: Mask | None = None,
) -> Floats:
    """Each beat's normalised mean squared error against the median of its segment's sane beats.

    The paper leaves the normalisation open. Here beat and template each lose their mean, and the
    error is divided by the sum of their variances: 0 for a copy, 1 for an unrelated shape, in any
    unit. It is 1 throughout a segment that has no sane beat. A segment whose sane beats are
    mostly `low` in amplitude is compared more coarsely.
    """
    signal, sane_beats = read_only(signal), segments.only(sane)
    steps = comparison_steps(
        sane_beats, np.zeros(len(onset), bool) if low is None else low, rate_hz
    )
    padding = 0.0 if params.pad_with_zeros else np.nan
    length = sane_beats.median(end - onset)
    error = np.ones(len(onset))
    for segment in np.flatnonzero(length > 0):
        chosen = segments.members[segments.bounds[segment] : segments.bounds[segment + 1]]
        step = int(steps[segment])
        width = max(1, int(params.template_fraction * length[segment] / step))
        beats = _beat_rows(signal, onset[chosen], end[chosen], width, step, padding)
        error[chosen] = _errors(beats, np.sort(beats[sane[chosen]], axis=0))
    return error


def comparison_steps(segments: Groups, low: Mask, rate_hz: float) -> Indices:
    """How many samples are averaged into one before each segment's beats are compared."""
    wanted_hz = np.where(segments.mean(low) > 0.5, _DAMPED_RATE_HZ, _TEMPLATE_RATE_HZ)
    return np.asarray(np.maximum(np.rint(rate_hz / wanted_hz), 1), np.int64)


def signal_quality_index(error: Floats) -> Floats:
    return 100 * np.clip(1 - error, 0, 1)


def artifact_index(artifact: Mask, segments: Groups) -> Floats:
    """The percentage of each segment's beats that are artifacts; NaN if it has no beats."""
    return 100 * segments.mean(artifact)


@compiled
def _beat_rows(
    signal: Floats, onset: Indices, end: Indices, width: int, step: int, padding: float
) -> Floats:
    """A row for each beat: the means of its first `width` runs of `step` samples."""
    rows = np.empty((len(onset), width))
    for i in range(len(onset)):
        for k in range(width):
            first, total = onset[i] + k * step, 0.0
            for sample in range(first, min(first + step, end[i])):
                total += signal[sample]
            rows[i, k] = total / step if first + step <= end[i] else padding
    return rows


@compiled
def _errors(beats: Floats, ordered: Floats) -> Floats:
    """Errors against the median of each column of `ordered`, which is sorted with NaN last."""
    template = np.empty(beats.shape[1])
    for k in range(len(template)):
        count = len(ordered)
        while count > 1 and np.isnan(ordered[count - 1, k]):
            count -= 1
        template[k] = (ordered[(count - 1) // 2, k] + ordered[count // 2, k]) / 2
    error = np.empty(len(beats))
    for i in range(len(beats)):
        count, beat_sum, template_sum = 0, 0.0, 0.0
        while count < len(template) and not np.isnan(beats[i, count] + template[count]):
            beat_sum += beats[i, count]
            template_sum += template[count]
            count += 1
        squares = variances = 0.0
        for k in range(count):
            beat, expected = beats[i, k] - beat_sum / count, template[k] - template_sum / count
            squares += (beat - expected) ** 2
            variances += beat * beat + expected * expected
        error[i] = squares / variances if 0 < variances < np.inf else 1.0
    return error
