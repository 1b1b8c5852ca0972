"""The tables that `tcdflow evaluate` prints."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations

import numpy as np
import pyarrow as pa

from tcdflow.evaluation.annotations import ALGORITHM
from tcdflow.evaluation.detection import SweepPoint
from tcdflow.evaluation.pairing import Pairing
from tcdflow.evaluation.raters import (
    Improvement,
    Rank,
    agreement,
    improvement,
    normalised,
    rank_feature_sets,
)
from tcdflow.evaluation.ratings import FEATURE_SETS, METRICS, RatedChannel
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Floats, Mask

ACCEPTANCE_MS = {"onset": (5, 10, 20, 30, 50, 100, 150), "peak": (8, 16, 24, 48)}
"""Canac's table 2 and Aboy's table II."""

Row = dict[str, object]
Scored = Sequence[tuple[str, str, Pairing]]
"""(file, channel, pairing)"""


def as_table(rows: Iterable[Row]) -> pa.Table:
    """A statistic that is NaN becomes null."""
    return pa.Table.from_pylist(
        [
            {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in row.items()}
            for row in rows
        ]
    )


def _with_total(scored: Scored) -> Scored:
    if len(scored) == 1:
        return scored
    return [*scored, ("all", "all", Pairing.pooled(pairing for _, _, pairing in scored))]


def _counts(pairing: Pairing) -> Row:
    return {
        "tp": pairing.true_positives,
        "fn": pairing.false_negatives,
        "fp": pairing.false_positives,
    }


def _table_1(pairing: Pairing) -> Row:
    return _counts(pairing) | {
        "tpr_percent": 100 * pairing.sensitivity,
        "ppv_percent": 100 * pairing.positive_predictivity,
        "offset_mean_ms": pairing.offset_mean_ms,
        "offset_sd_ms": pairing.offset_sd_ms,
        "bias_ms": pairing.bias_ms,
    }


def summary_rows(scored: Scored) -> Iterator[Row]:
    for file, channel, pairing in _with_total(scored):
        yield {"file": file, "channel": channel} | _table_1(pairing)


def interval_rows(scored: Scored, intervals_ms: Sequence[float]) -> Iterator[Row]:
    for file, channel, pairing in _with_total(scored):
        for interval_ms in intervals_ms:
            within = pairing.within(interval_ms)
            yield {
                "file": file,
                "channel": channel,
                "interval_ms": float(interval_ms),
                "pairs_percent": 100 * pairing.share_within(interval_ms),
                **_counts(within),
                "sensitivity_percent": 100 * within.sensitivity,
                "positive_predictivity_percent": 100 * within.positive_predictivity,
            }


def sweep_rows(points: Iterable[SweepPoint]) -> Iterator[Row]:
    for point in points:
        varied: Row = {"parameter": point.parameter, "value": str(point.value)}
        yield varied | {"current": point.current} | _table_1(point.pairing)


@dataclass
class Comparison:
    """A rater and a candidate (the algorithm, or another rater) over the beats that both rated."""

    rater_accepts: list[Mask] = field(default_factory=list)
    candidate_accepts: list[Mask] = field(default_factory=list)
    windows: list[Row] = field(default_factory=list)
    metrics: list[Floats] = field(default_factory=list)

    def improvements(self) -> dict[str, Improvement]:
        values = np.concatenate(self.metrics, axis=1)
        return {name: improvement(*values[..., i]) for i, name in enumerate(METRICS)}


Comparisons = Mapping[tuple[str, str], Comparison]


def compare(channels: Iterable[tuple[str, RatedChannel]], window_s: float) -> Comparisons:
    """Each rater against the algorithm, and against each rater whose name comes later."""
    comparisons: dict[tuple[str, str], Comparison] = {}
    for file, rated in channels:
        verdicts = {**dict(sorted(rated.raters.items())), ALGORITHM: rated.algorithm}
        for (name, rater), (other, candidate) in combinations(verdicts.items(), 2):
            common = rater.rated & candidate.rated
            windows = np.flatnonzero(rated.windows.sum(common))
            if not len(windows):
                continue
            each = comparisons.setdefault((name, other), Comparison())
            each.rater_accepts.append(rater.accepted[common])
            each.candidate_accepts.append(candidate.accepted[common])
            metrics = rated.three_ways(common, rater.accepted, [candidate.accepted])
            each.metrics.append(metrics[:, windows])
            where: Row = {"file": file, "channel": rated.channel.label}
            each.windows.extend(where | {"start_s": start} for start in windows * window_s)
    return comparisons


def agreement_rows(comparisons: Comparisons) -> Iterator[Row]:
    for (rater, candidate), each in comparisons.items():
        matrix = agreement(
            np.concatenate(each.rater_accepts), np.concatenate(each.candidate_accepts)
        )
        yield {
            "rater": rater,
            "candidate": candidate,
            "beats": matrix.beats,
            "both_accept": matrix.both_accept,
            "only_rater_accepts": matrix.only_first_accepts,
            "only_candidate_accepts": matrix.only_second_accepts,
            "both_reject": matrix.both_reject,
            "kappa": matrix.kappa,
        }


def difference_rows(comparisons: Comparisons) -> Iterator[Row]:
    for (rater, candidate), each in comparisons.items():
        for metric, result in each.improvements().items():
            gains = result.values
            for i, window in enumerate(each.windows):
                yield {
                    "rater": rater,
                    "candidate": candidate,
                    **window,
                    "metric": metric,
                    "d_all_rater": result.d_all_rater[i],
                    "d_all_candidate": result.d_all_algorithm[i],
                    "d_candidate_rater": result.d_algorithm_rater[i],
                    "improvement": gains[i],
                }


def improvement_rows(comparisons: Comparisons) -> Iterator[Row]:
    for (rater, candidate), each in comparisons.items():
        results = each.improvements()
        who: Row = {"rater": rater, "candidate": candidate}
        for metric, result in results.items():
            yield who | {
                "metric": metric,
                "windows": int(np.isfinite(result.values).sum()),
                "correlation": result.correlation,
                "s_pos": result.s_pos,
                "s_neg": result.s_neg,
            }
        if any(result.attainable for result in results.values()):
            s_pos, s_neg = normalised(results)
            yield who | {"metric": "normalised", "s_pos": s_pos.sum(), "s_neg": s_neg.sum()}


def rank(
    channels: Iterable[tuple[str, RatedChannel]], raters: Sequence[str], iterations: int, seed: int
) -> list[Rank]:
    """Rank the 31 feature sets against these raters together."""
    parts = []
    for _, rated in channels:
        candidates = list(rated.accepted_by_feature_set())
        shape = (2 + len(candidates), rated.windows.count, len(raters), len(METRICS))
        values = np.full(shape, np.nan)
        for i, name in enumerate(raters):
            if rater := rated.raters.get(name):
                values[:, :, i] = rated.three_ways(rater.rated, rater.accepted, candidates)
        parts.append(values[:, np.isfinite(values[1]).any(axis=(1, 2))])
    every, by_rater, *by_set = np.concatenate(parts, axis=1)
    improvements = {
        "+".join(features): {
            name: improvement(every[..., i], by_rater[..., i], chosen[..., i])
            for i, name in enumerate(METRICS)
        }
        for features, chosen in zip(FEATURE_SETS, by_set, strict=True)
    }
    return rank_feature_sets(improvements, iterations=iterations, seed=seed)


def rank_rows(ranks: Iterable[Rank]) -> Iterator[Row]:
    for place, each in enumerate(ranks, 1):
        yield {"rank": place, **asdict(each)}


def parameter_file(params: Parameters, best: Rank) -> str:
    """TOML with the best features, and each setting they were ranked under that is no default."""
    defaults = Parameters().model_dump()
    lines = [f"# From `tcdflow evaluate rank`: S_pos - S_neg = {best.score:.3f}"]
    for section, values in params.model_dump().items():
        changed = {k: value for k, value in values.items() if value != defaults[section][k]}
        if section == "quality":
            changed["features"] = best.features.split("+")
        if changed and section != "protocol":  # no ranking depends on it
            lines += ["", f"[{section}]", *(f"{k} = {json.dumps(v)}" for k, v in changed.items())]
    return "\n".join(lines) + "\n"
