"""Canac's threshold-free pairing of detected beats with annotated ones (2019, section 4.1)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Floats, Indices

_ROUNDING_MS = 1e-6
"""Keeps an offset of exactly 10 ms within 10 ms, however the two times were rounded."""


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


@dataclass(frozen=True, eq=False)
class Pairing:
    """Annotated beats against detected ones. A statistic with nothing to count is NaN."""

    offsets_ms: Floats
    """Detected minus annotated time, for each pair."""
    false_negatives: int
    false_positives: int

    @classmethod
    def pooled(cls, pairings: Iterable["Pairing"]) -> "Pairing":
        """Several recordings counted as one."""
        parts = list(pairings)
        return cls(
            np.concatenate([np.empty(0), *(part.offsets_ms for part in parts)]),
            sum(part.false_negatives for part in parts),
            sum(part.false_positives for part in parts),
        )

    @property
    def true_positives(self) -> int:
        return len(self.offsets_ms)

    @property
    def sensitivity(self) -> float:
        """TPR, equation 8."""
        return ratio(self.true_positives, self.true_positives + self.false_negatives)

    @property
    def positive_predictivity(self) -> float:
        """PPV, equation 9."""
        return ratio(self.true_positives, self.true_positives + self.false_positives)

    @property
    def offset_mean_ms(self) -> float:
        """The mean size of the offsets, early or late, as in table 1."""
        return ratio(float(np.abs(self.offsets_ms).sum()), self.true_positives)

    @property
    def offset_sd_ms(self) -> float:
        """The sample standard deviation of the offsets' sizes."""
        return float(np.abs(self.offsets_ms).std(ddof=1)) if self.true_positives > 1 else math.nan

    @property
    def bias_ms(self) -> float:
        """The mean signed offset: positive where detections come late."""
        return ratio(float(self.offsets_ms.sum()), self.true_positives)

    def share_within(self, interval_ms: float) -> float:
        """Table 2: the share of pairs no further apart than `interval_ms`."""
        return ratio(self.within(interval_ms).true_positives, self.true_positives)

    def within(self, interval_ms: float) -> "Pairing":
        """Under an acceptance interval, a pair further apart is both a miss and an extra."""
        close = np.abs(self.offsets_ms) <= interval_ms + _ROUNDING_MS
        broken = int((~close).sum())
        return Pairing(
            self.offsets_ms[close], self.false_negatives + broken, self.false_positives + broken
        )


def pair_beats(annotated_s: ArrayLike, detected_s: ArrayLike) -> Pairing:
    """Pair two sets of times, in any order, with no limit on how far apart a pair may be.

    Each annotation claims its nearest detection, and a detection claimed twice goes to the nearer
    annotation (Canac 2019, section 4.1).

    Parameters
    ----------
    annotated_s, detected_s : list or array
        Times in seconds.

    Returns
    -------
    Pairing
        With `true_positives`, `false_negatives`, `false_positives`, `sensitivity`,
        `positive_predictivity`, `offsets_ms` and `bias_ms`. Its `within(interval_ms)` counts a
        pair that is further apart as both a miss and an extra.

    Examples
    --------
    >>> from tcdflow.evaluation import pair_beats
    >>> paired = pair_beats([1, 2, 3, 4], [1.01, 1.98, 4.12])
    >>> paired.sensitivity, paired.within(48).sensitivity
    (0.75, 0.5)
    """
    annotated, detected = (
        sorted_times(annotated_s, "annotated_s"),
        sorted_times(detected_s, "detected_s"),
    )
    claimant, claimed = partners(annotated, detected)
    return Pairing(
        1000 * (detected[claimed] - annotated[claimant]),
        false_negatives=len(annotated) - len(claimant),
        false_positives=len(detected) - len(claimed),
    )


def partners(annotated_s: Floats, detected_s: Floats) -> tuple[Indices, Indices]:
    """The positions of each pair in the two sorted arrays. Ties go to the earlier beat."""
    if not len(annotated_s) or not len(detected_s):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    claims = np.searchsorted((detected_s[:-1] + detected_s[1:]) / 2, annotated_s)
    nearest_first = np.argsort(np.abs(detected_s[claims] - annotated_s), kind="stable")
    claimed, winner = np.unique(claims[nearest_first], return_index=True)
    return nearest_first[winner], claimed


def sorted_times(times_s: ArrayLike, name: str) -> Floats:
    times = np.asarray(times_s, dtype=np.float64)
    if times.ndim != 1 or not np.isfinite(times).all():
        raise UsageError(f"{name} must be one list of finite times. Drop the missing ones first.")
    return np.sort(times)
