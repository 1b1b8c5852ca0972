"""The iterative interquartile range rule (Jaleleddini 2020, II-B2)."""

from typing import Literal

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled, inner
from tcdflow.signal.numerics.groups import Groups

Side = Literal["low", "high", "both"]

_ROUNDING = 1e-9
"""Values that differ by less than this share of their size are equal."""


def iiqr(
    values: Floats,
    side: Side = "both",
    fence: float = 1.5,
    min_iqr: float | Floats = 0.0,
    groups: Groups | None = None,
) -> Mask:
    """Which values are outliers within their group (by default, all are one group).

    The value farthest beyond its fence is removed and the quartiles are taken again, until none
    is left beyond. That value is always the lowest or the highest, so one sort is enough.
    `min_iqr` is one floor, or one for each group. A NaN takes no part and is no outlier.
    """
    groups = (groups or Groups(np.zeros(len(values), np.int64), 1)).only(np.isfinite(values))
    order = groups.ranked(values)
    outlier = np.zeros(len(values), np.bool_)
    outlier[order] = _trim(
        values[order].astype(np.float64),
        groups.bounds,
        np.zeros(groups.count) + min_iqr,
        float(fence),
        side != "high",
        side != "low",
    )
    return outlier


@inner
def _quantile(ordered: Floats, first: int, last: int, share: float) -> float:
    position = first + share * (last - first)
    below = int(position)
    step = ordered[min(below + 1, last)] - ordered[below]
    return float(ordered[below] + (position - below) * step)


@compiled
def _trim(
    ordered: Floats, bounds: Indices, min_iqr: Floats, fence: float, low: bool, high: bool
) -> Mask:
    outlier = np.zeros(len(ordered), np.bool_)
    for group in range(len(bounds) - 1):
        first, last = bounds[group], bounds[group + 1] - 1
        while first < last:
            q1, q3 = _quantile(ordered, first, last, 0.25), _quantile(ordered, first, last, 0.75)
            reach = fence * max(q3 - q1, min_iqr[group], _ROUNDING * abs(q3))
            below = q1 - reach - ordered[first] if low else 0.0
            above = ordered[last] - q3 - reach if high else 0.0
            if above > 0 and above >= below:
                outlier[last] = True
                last -= 1
            elif below > 0:
                outlier[first] = True
                first += 1
            else:
                break
    return outlier
