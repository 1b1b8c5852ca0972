"""A channel's level over time, cut into epochs around markers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.parameters.protocol import Response
from tcdflow.schemas.recording import Floats, Mask
from tcdflow.signal.protocols.periods import EDGE_TOLERANCE_S

GRID_HZ = 10.0
_MOST_POINTS = 3000
"""A longer epoch gets a coarser grid."""


@dataclass(frozen=True, eq=False)
class Course:
    """One value for each valid beat or breath, or each tenth of a second of another channel."""

    label: str
    unit: str | None
    time_s: Floats
    values: Floats
    has_true_zero: bool = True
    """Only then does a change in per cent mean anything."""
    excluded: Sequence[tuple[float, float]] = ()
    missable: int = 0
    """So many values in a row may be missing, however long they last."""

    def at(self, times_s: Floats, max_gap_s: float) -> Floats:
        """Straight lines between the values, and NaN where they lack for over `max_gap_s`."""
        if len(self.time_s) < 2:
            return np.full(times_s.shape, np.nan)
        usual_s = np.median(np.diff(self.time_s))
        longest_s = usual_s + max(max_gap_s, (self.missable + 0.5) * usual_s)
        # The first and last values stand for half as long outwards.
        bounds_s = np.r_[
            self.time_s[0] - longest_s / 2, self.time_s, self.time_s[-1] + longest_s / 2
        ]
        bridged = np.r_[False, np.diff(bounds_s) <= longest_s, False]
        known = bridged[np.searchsorted(bounds_s, times_s)]
        return np.where(known, np.interp(times_s, self.time_s, self.values), np.nan)


class Epochs(NamedTuple):
    time_s: Floats
    """From the marker."""
    values: Floats
    """A row for each marker."""
    status: NDArray[np.object_]
    baseline: Floats
    interest: Mask
    """Which of the times are of interest."""

    @property
    def kept(self) -> Mask:
        return np.asarray(self.status == "ok")

    @property
    def change(self) -> Floats:
        return self.values - self.baseline[:, None]


def cut_epochs(course: Course, markers_s: Floats, response: Response, duration_s: float) -> Epochs:
    first_s, last_s = response.epoch_s
    count = min(max(round((last_s - first_s) * GRID_HZ), 1), _MOST_POINTS)
    time_s = np.linspace(first_s, last_s, count + 1).round(6)
    values = course.at(markers_s[:, None] + time_s, response.max_gap_s)
    baseline, interest = _part(time_s, response.baseline_s), _part(time_s, response.interest_s)

    status = np.full(len(markers_s), "ok", object)
    status[np.isnan(values[:, baseline | interest]).any(axis=1)] = "lost_signal"
    for start_s, end_s in course.excluded:
        for from_s, to_s in (response.baseline_s, response.interest_s):
            status[(markers_s + from_s < end_s) & (markers_s + to_s > start_s)] = "excluded"
    starts_early = markers_s + first_s < -EDGE_TOLERANCE_S
    status[starts_early | (markers_s + last_s > duration_s + EDGE_TOLERANCE_S)] = "outside"
    return Epochs(time_s, values, status, values[:, baseline].mean(axis=1), interest)


def _part(time_s: Floats, span_s: tuple[float, float]) -> Mask:
    """The times within a span, or the nearest to it if it falls between two."""
    distance_s = np.maximum(np.maximum(span_s[0] - time_s, time_s - span_s[1]), 0)
    return np.asarray(distance_s == distance_s.min())


def mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Over the epochs that have a value. The standard error of a single one is NaN."""
    count = np.isfinite(values).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=0) / count
        variance = np.nansum((values - mean) ** 2, axis=0) / (count - 1)
        return mean, np.sqrt(variance / count)
