"""Jaleleddini's statistics for comparing raters of beat quality (2020, section II-D)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tcdflow.evaluation.pairing import ratio
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Floats

_NEGLIGIBLE_PERCENT = 1e-9


@dataclass(frozen=True)
class Agreement:
    """The confusion matrix of two raters, in beats."""

    both_accept: int
    only_first_accepts: int
    only_second_accepts: int
    both_reject: int

    @property
    def beats(self) -> int:
        return sum(vars(self).values())

    @property
    def kappa(self) -> float:
        """Cohen's kappa. NaN if both raters give every beat the same one verdict."""
        first = self.both_accept + self.only_first_accepts
        second = self.both_accept + self.only_second_accepts
        by_chance = first * second + (self.beats - first) * (self.beats - second)
        observed = (self.both_accept + self.both_reject) * self.beats
        return ratio(observed - by_chance, self.beats**2 - by_chance)


@dataclass(frozen=True, eq=False)
class Improvement:
    """One clinical metric over recording intervals. NaN marks an interval that lacks a value."""

    d_all_rater: Floats
    """Equation 9: how far all beats are from the rater's, in percent."""
    d_algorithm_rater: Floats
    d_all_algorithm: Floats

    @property
    def values(self) -> Floats:
        """I, equation 10."""
        return np.asarray(np.abs(self.d_all_rater) - np.abs(self.d_algorithm_rater))

    @property
    def s_pos(self) -> float:
        """Equation 11."""
        return float(np.fmax(self.values, 0).sum())

    @property
    def s_neg(self) -> float:
        return float(np.fmax(-self.values, 0).sum())

    @property
    def attainable(self) -> float:
        """The S_pos of an algorithm that does just what the rater does."""
        return float(np.nansum(np.abs(self.d_all_rater)))

    @property
    def correlation(self) -> float:
        """Pearson's r between the shifts that the rater and the algorithm make (figure 8)."""
        shifts = np.stack([self.d_all_rater.ravel(), self.d_all_algorithm.ravel()])
        shifts = shifts[:, np.isfinite(shifts).all(axis=0)]
        if shifts.shape[1] < 3 or np.ptp(shifts, axis=1).min() < _NEGLIGIBLE_PERCENT:
            return math.nan
        return float(np.asarray(np.corrcoef(shifts))[0, 1])


@dataclass(frozen=True)
class Rank:
    """Equation 12 for one feature set, with standard deviations from the bootstrap."""

    features: str
    s_pos: float
    s_pos_sd: float
    s_neg: float
    s_neg_sd: float
    score: float
    score_sd: float
    best_share: float
    """The share of resamples in which no other set scored higher."""


def agreement(first: ArrayLike, second: ArrayLike) -> Agreement:
    """Compare two raters' verdicts on the same beats.

    Parameters
    ----------
    first, second : list or array
        For each beat, true if the rater accepts it.

    Returns
    -------
    Agreement
        With Cohen's `kappa`, and the counts `both_accept`, `only_first_accepts`,
        `only_second_accepts` and `both_reject`.

    Examples
    --------
    >>> from tcdflow.evaluation import agreement
    >>> agreement([1, 1, 0, 0], [1, 0, 0, 0]).kappa
    0.5
    """
    one, other = np.asarray(first), np.asarray(second)
    if one.shape != other.shape or not (
        np.isin(one, (0, 1)).all() and np.isin(other, (0, 1)).all()
    ):
        raise UsageError("Give two lists of the same length that hold only True and False.")
    counts = np.bincount((2 * one + other).astype(np.int64).ravel(), minlength=4)
    return Agreement(*counts[::-1].tolist())


def improvement(all_beats: ArrayLike, rater: ArrayLike, algorithm: ArrayLike) -> Improvement:
    """Compare one metric, such as PI, taken in each interval from three choices of beats.

    Parameters
    ----------
    all_beats, rater, algorithm : list or array
        The metric in each interval: from every beat, and from those that each of the two accepts.

    Returns
    -------
    Improvement
        With `values`, the I of Jaleleddini's equation 10, and its sums `s_pos` and `s_neg`.

    Examples
    --------
    >>> from tcdflow.evaluation import improvement
    >>> mean = improvement(all_beats=[110, 50], rater=[100, 50], algorithm=[102, 51])
    >>> mean.s_pos, mean.s_neg
    (8.0, 2.0)
    """
    every, rated, chosen = (np.asarray(each, np.float64) for each in (all_beats, rater, algorithm))
    if not every.shape == rated.shape == chosen.shape:
        raise UsageError("all_beats, rater and algorithm must each have one value per interval.")
    return Improvement(
        _percent_difference(every, rated),
        _percent_difference(chosen, rated),
        _percent_difference(every, chosen),
    )


def _percent_difference(one: Floats, other: Floats) -> Floats:
    return np.asarray(100 * (one - other) / np.where(other == 0, np.nan, other))


def normalised(metrics: Mapping[str, Improvement]) -> tuple[Floats, Floats]:
    """Each interval's part of S_pos and of S_neg in equation 12.

    Each metric is divided by its attainable S_pos. One that the rater never shifts adds nothing.
    """
    shares = np.stack(
        [
            each.values / (each.attainable if each.attainable > _NEGLIGIBLE_PERCENT else math.inf)
            for each in metrics.values()
        ],
        axis=1,
    )
    others = tuple(range(1, shares.ndim))
    return np.fmax(shares, 0).sum(axis=others), np.fmax(-shares, 0).sum(axis=others)


def rank_feature_sets(
    improvements: Mapping[str, Mapping[str, Improvement]], *, iterations: int = 1000, seed: int = 0
) -> list[Rank]:
    """Rank sets of features by S_pos - S_neg, as in Jaleleddini's equation 12.

    The paper gives no normalisation. Here each metric is divided by the S_pos of a perfect match
    with the rater, so it adds at most 1, and rejecting nothing scores 0.

    Parameters
    ----------
    improvements : dict
        For each set's name, a dict of what `improvement` returned for each metric.
    iterations, seed : int
        Of the bootstrap, which draws the same intervals for every set.

    Returns
    -------
    list of Rank
        Best first; of equal sets, the first given. Each has its `features`, `score`, `score_sd`
        and `best_share`, the share of resamples in which no set scored higher.

    Examples
    --------
    >>> from tcdflow.evaluation import improvement, rank_feature_sets
    >>> mean = improvement(all_beats=[110, 50], rater=[100, 50], algorithm=[102, 51])
    >>> round(rank_feature_sets({"CC": {"mean": mean}})[0].score, 2)
    0.6
    """
    if iterations < 2 or seed < 0:
        raise UsageError("The bootstrap needs at least 2 iterations, and a seed of 0 or more.")
    if not any(
        e.attainable > _NEGLIGIBLE_PERCENT for m in improvements.values() for e in m.values()
    ):
        raise UsageError(
            "No rejected beat shifts a metric, so there is nothing to rank by. "
            "Rate stretches that have both good and bad beats."
        )
    parts = np.array([normalised(metrics) for metrics in improvements.values()])
    count, rng = parts.shape[-1], np.random.default_rng(seed)
    drawn = np.array(
        [
            parts @ np.bincount(rng.integers(count, size=count), minlength=count)
            for _ in range(iterations)
        ]
    )
    totals, spreads = parts.sum(axis=-1), drawn.std(axis=0, ddof=1)
    scores = drawn[..., 0] - drawn[..., 1]
    best = scores >= scores.max(axis=1, keepdims=True) - _NEGLIGIBLE_PERCENT
    ranks = [
        Rank(
            features=name,
            s_pos=float(totals[i, 0]),
            s_pos_sd=float(spreads[i, 0]),
            s_neg=float(totals[i, 1]),
            s_neg_sd=float(spreads[i, 1]),
            score=float(totals[i, 0] - totals[i, 1]),
            score_sd=float(scores[:, i].std(ddof=1)),
            best_share=float(best[:, i].mean()),
        )
        for i, name in enumerate(improvements)
    ]
    return sorted(ranks, key=lambda rank: -rank.score)
