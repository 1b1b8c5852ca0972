"""Why a window, period or channel has no metrics, and what to bear in mind when it has."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import MIN_RATE_HZ, Floats
from tcdflow.signal.metrics.review import ReviewedBeats
from tcdflow.signal.numerics.groups import Groups
from tcdflow.signal.units import Scale

STATUSES = (
    "ok",
    "rate_too_low",
    "excluded",
    "no_signal",
    "no_pulse",
    "too_few_beats",
    "poor_quality",
    "implausible",
)
CAUTIONS = (
    "low_amplitude",
    "irregular_rhythm",
    "slow_pulse",
    "noisy",
    "bridged",
    "clipped",
    "partial",
    "unknown_unit",
    "pulseless",
    "unpaired",
)

_CAUTION_TEXT = np.array(
    [
        ",".join(caution for bit, caution in enumerate(CAUTIONS) if code >> bit & 1) or None
        for code in range(1 << len(CAUTIONS))
    ]
)
_CAUTION_BITS = 1 << np.arange(len(CAUTIONS))
_SILENT_S = 15.0
"""Any living heart shows a pulse within this much signal."""
_NOISY_SQI = 90.0
_IRREGULAR_SHARE = 0.2
"""A rhythm is irregular when more than this share of its beats change length abruptly."""


@dataclass(frozen=True)
class Extent:
    """Seconds of each row's stretch."""

    duration_s: Floats
    lost_s: Floats
    excluded_s: Floats
    steady_s: Floats
    """Of true flow that is declared to have no pulse."""


def why_not(
    beats: ReviewedBeats, rows: Groups, extent: Extent, rate_hz: float, few: int
) -> NDArray[np.str_]:
    """The status that each row has if it cannot be measured. `few` is `metrics.min_beats`."""
    complete, pulse = rows.sum(beats.end >= 0), rows.sum(beats.pulse)
    half_s, judged = extent.duration_s / 2, rows.sum(beats.pulse & ~beats.excluded)
    silent = (pulse == 0) & (extent.duration_s - extent.lost_s >= _SILENT_S)
    causes = {
        "rate_too_low": np.full(rows.count, rate_hz < MIN_RATE_HZ),
        "excluded": (extent.excluded_s > half_s) | ((pulse >= few) & (judged < few)),
        "no_signal": (extent.lost_s >= half_s) & (pulse < 2 * few),
        "no_pulse": (pulse < complete / 2) & (complete >= 2 * few) | silent,
        "too_few_beats": judged < 2 * few,
    }
    return np.select(list(causes.values()), list(causes), "poor_quality")


def cautions(
    beats: ReviewedBeats,
    valid: Groups,
    accepted: Groups,
    extent: Extent,
    coverage: Floats,
    scale: Scale,
    few: int,
) -> NDArray[np.object_]:
    """Each row's CAUTIONS as text, or None, given its valid and its accepted beats."""
    several = np.minimum(np.maximum(valid.sizes, 1), few)
    raised = {
        "low_amplitude": valid.sum(beats.damped) >= several,
        "irregular_rhythm": valid.mean(beats.abrupt) > _IRREGULAR_SHARE,
        "slow_pulse": valid.sum(beats.slow) >= several,
        "noisy": accepted.mean(beats.sqi) < _NOISY_SQI,
        "bridged": valid.sum(beats.bridged) > 0,
        "clipped": accepted.mean(beats.clipped) > 0.5,
        "partial": coverage < 0.5,
        "unknown_unit": np.full(valid.count, not scale.calibrated and scale.kind != "ppg"),
        "pulseless": extent.steady_s > 0,
        "unpaired": valid.mean(beats.unpaired) == 1,
    }
    return np.asarray(_CAUTION_TEXT[_CAUTION_BITS @ np.array([raised[name] for name in CAUTIONS])])
