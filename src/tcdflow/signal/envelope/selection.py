"""Tracing the maximal velocity with quality-driven selection (Wadehn and Heldt 2020).

For each minute: take the direction with more energy, outline the flow at several multiples of
Otsu's threshold, and keep the outline whose beats have the lowest artifact index.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import ndimage

from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.schemas.parameters.quality import QualityParameters
from tcdflow.schemas.parameters.zong import ZongParameters
from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.envelope.outline import otsu_threshold, outline
from tcdflow.signal.envelope.spectrogram import Picture, Spectrogram
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.numerics.groups import Groups, per_beat
from tcdflow.signal.onsets import zong
from tcdflow.signal.quality import sqi

_SYSTOLIC_PERCENTILE = 90
_MIN_BEAT_COVERAGE = 0.5
"""A few beats in a trace that is otherwise stuck would match their own template perfectly."""
_NEGLIGIBLE_ERROR = 0.02
"""A trace this close to its template is clean. A closer one is only smoother, and higher."""
_MIN_SEGMENT_S = 0.5
_NOISE_DEPTH_CM_S = 30.0
"""Noise is taken from just over the trace: farther up, a recorder may have filtered it out."""


@dataclass(frozen=True)
class Choice:
    """What was chosen for the segment that starts at `start_s`."""

    start_s: float
    direction: int
    threshold: float
    """From 0 at the band's darkest pixel to 1 at its brightest."""
    factor: float
    """The threshold over Otsu's."""
    artifact_index: float
    contrast: float
    """How much brighter it is under the trace than over it, in standard deviations of the noise."""
    kept: bool
    """Otherwise the segment is a gap."""


@dataclass(frozen=True, eq=False)
class Envelope:
    velocity_cm_s: Floats
    """Negative for flow away from the probe. NaN without data or pulse, and where it is aliased."""
    rate_hz: float
    choices: tuple[Choice, ...]
    aliased: Mask


@dataclass(frozen=True, order=True)
class _Candidate:
    """The least is the best. The paper leaves ties in the artifact index open."""

    artifact_index: float
    template_error: float
    distance_from_otsu: float
    speed_cm_s: Floats = field(compare=False)
    threshold: float = field(compare=False)
    factor: float = field(compare=False)


def sides(velocity_cm_s: Floats, params: EnvelopeParameters) -> dict[int, slice]:
    """Direction -> its rows, from slow to fast, for each one that has room for a flow."""
    found = {}
    for direction in (1, -1):
        speed_cm_s = direction * velocity_cm_s[::direction]
        first = int(np.searchsorted(speed_cm_s, params.band_low_cm_s))
        band = speed_cm_s[first:][speed_cm_s[first:] <= params.band_high_cm_s]
        if len(band) > 1 and speed_cm_s[-1] - band[0] >= params.support_cm_s:
            found[direction] = slice(first if direction > 0 else -1 - first, None, direction)
    return found


def trace(spectrogram: Spectrogram, params: EnvelopeParameters) -> Envelope:
    """The spectrogram must have one of `sides`. A short last segment joins its neighbour."""
    rate_hz, length = spectrogram.rate_hz, spectrogram.length
    width = round(params.segment_s * rate_hz)
    edges = [*range(0, max(1, length - width // 2), width), length]
    velocity_cm_s, aliased = np.full(length, np.nan), np.zeros(length, np.bool_)
    choices = []
    for first, last in pairwise(edges):
        picture = spectrogram.columns(first, last)
        present = np.flatnonzero(~np.isnan(picture[:, 0]))
        if len(present) < _MIN_SEGMENT_S * rate_hz:
            continue
        direction, rows = _stronger_side(picture, spectrogram.velocity_cm_s, params)
        speed_cm_s = np.abs(spectrogram.velocity_cm_s[rows])
        picture = np.ascontiguousarray(picture[present, rows])
        best = _select(picture, speed_cm_s, rate_hz, params)
        contrast = _contrast(picture, speed_cm_s, best.speed_cm_s)
        kept = best.artifact_index <= params.max_artifact_index and contrast >= params.min_contrast
        if kept:
            velocity_cm_s[first + present] = direction * best.speed_cm_s
            aliased[first + present] = best.speed_cm_s >= speed_cm_s[-1] - params.speckle_cm_s / 2
        quality = best.artifact_index, contrast, kept
        choices.append(Choice(first / rate_hz, direction, best.threshold, best.factor, *quality))
    velocity_cm_s = _smoothed(velocity_cm_s, rate_hz, params)
    if params.blank_aliased:
        velocity_cm_s[aliased] = np.nan
    return Envelope(velocity_cm_s, rate_hz, tuple(choices), aliased)


def artifacts(speed_cm_s: Floats, rate_hz: float, keep_low_amplitude: bool) -> tuple[float, float]:
    """Section E: the artifact index of one segment in percent, and its mean template error."""
    quality = QualityParameters.model_validate(QualityParameters.PUBLISHED)
    onsets, _ = zong.detect(speed_cm_s, rate_hz, ZongParameters.model_validate({}))
    if len(onsets) < 2 or onsets[-1] - onsets[0] < _MIN_BEAT_COVERAGE * len(speed_cm_s):
        return 100.0, 1.0
    onset, end = onsets[:-1], onsets[1:]
    segment = Groups(np.zeros(len(onset), np.int64))
    artifact = sqi.implausible_duration((end - onset) / rate_hz, segment, quality)
    if not keep_low_amplitude:
        systolic = per_beat(np.maximum, speed_cm_s, onset, end)
        pulse = systolic - per_beat(np.minimum, speed_cm_s, onset, end)
        limits = quality.min_systolic_cm_s, quality.min_pulse_cm_s
        artifact |= sqi.low_amplitude(systolic, pulse, limits)
    error = sqi.template_error(speed_cm_s, onset, end, segment, ~artifact, rate_hz, quality)
    artifact |= error > quality.max_template_error
    return float(sqi.artifact_index(artifact, segment)[0]), float(error.mean())


def _stronger_side(
    picture: Picture, velocity_cm_s: Floats, params: EnvelopeParameters
) -> tuple[int, slice]:
    brightness = np.nanmean(picture, axis=0)
    in_band = np.abs(velocity_cm_s) <= params.band_high_cm_s
    return max(
        sides(velocity_cm_s, params).items(),
        key=lambda side: float(brightness[side[1]][in_band[side[1]]].mean()),
    )


def _select(
    picture: Picture, speed_cm_s: Floats, rate_hz: float, params: EnvelopeParameters
) -> _Candidate:
    top = int(np.searchsorted(speed_cm_s, params.band_high_cm_s, side="right"))
    best = _best_for_band(picture, picture[:, :top], speed_cm_s, rate_hz, params)
    systolic_cm_s = np.percentile(best.speed_cm_s, _SYSTOLIC_PERCENTILE)
    if params.widen_band and systolic_cm_s > params.band_high_cm_s:
        best = min(best, _best_for_band(picture, picture, speed_cm_s, rate_hz, params))
    return best


def _best_for_band(
    picture: Picture, band: Picture, speed_cm_s: Floats, rate_hz: float, params: EnvelopeParameters
) -> _Candidate:
    darkest, brightest = float(band.min()), float(band.max())
    otsu = otsu_threshold(band, darkest, brightest)

    def candidate(factor: float) -> _Candidate:
        white = picture > darkest + factor * otsu * (brightest - darkest)
        speed = outline(white, speed_cm_s, rate_hz, params)
        index, error = artifacts(speed, rate_hz, params.keep_low_amplitude)
        rank = index, max(error, _NEGLIGIBLE_ERROR), abs(factor - 1)
        return _Candidate(*rank, speed, factor * otsu, factor)

    best = min(map(candidate, params.threshold_factors))
    if params.refine_step and best.artifact_index > 0:
        nearby = best.factor - params.refine_step, best.factor + params.refine_step
        best = min(best, *map(candidate, nearby))
    return best


def _contrast(picture: Picture, speed_cm_s: Floats, traced_cm_s: Floats) -> float:
    under = speed_cm_s <= traced_cm_s[:, None]
    just_over = ~under & (speed_cm_s <= traced_cm_s[:, None] + _NOISE_DEPTH_CM_S)
    flow, noise = picture[under], picture[just_over]
    if not (flow.size and noise.size):
        return 0.0
    spread = float(noise.std(dtype=np.float64))
    return max(0.0, float(flow.mean() - noise.mean())) / spread if spread else np.inf


def _smoothed(velocity_cm_s: Floats, rate_hz: float, params: EnvelopeParameters) -> Floats:
    """The low-pass runs forwards and backwards, so that it delays no onset."""
    missing = np.isnan(velocity_cm_s)
    if missing.all():
        return velocity_cm_s
    known = np.flatnonzero(~missing)
    bridged = np.interp(np.arange(len(missing)), known, velocity_cm_s[known])
    if params.low_pass_hz < rate_hz / 2:
        bridged = zero_phase(bridged, rate_hz, params.low_pass_order, (params.low_pass_hz,))
    smooth = ndimage.median_filter(bridged, params.median_samples, mode="nearest")
    return np.where(missing, np.nan, smooth)
