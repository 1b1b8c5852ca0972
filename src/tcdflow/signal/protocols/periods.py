"""A channel's periods: those of the protocol, and those of a user's decisions."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tcdflow.schemas.parameters.protocol import ProtocolPeriod
from tcdflow.schemas.review import Review
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.schemas.tables.protocols import STRETCHES
from tcdflow.schemas.units import plain
from tcdflow.signal.protocols.names import Timeline, times_of
from tcdflow.signal.rows import columns_of

Times = list[tuple[float, float]]
"""The (start_s, end_s) of some stretches."""

EDGE_TOLERANCE_S = 1.0
"""A stretch or epoch may reach this far beyond the recording, as a rounded duration does."""


class Placed(NamedTuple):
    """Where a period of the protocol lies in one recording, with the status of view `protocol`."""

    times: Times
    status: str
    lacking: str | None = None


def place(period: ProtocolPeriod, markers: Timeline, duration_s: float) -> Placed:
    starts_s = times_of(period.marker, markers, duration_s) if period.marker else [0.0]
    if not starts_s:
        return Placed([], "no_marker", period.marker)
    pairs = [(each, each) for each in starts_s]
    if period.end_marker:
        ends_s = times_of(period.end_marker, markers, duration_s)
        if not ends_s:
            return Placed([], "no_marker", period.end_marker)
        pairs = _with_own_ends(starts_s, ends_s)
    before_s, after_s = period.span_s
    wanted = [(round(start + before_s, 6), round(end + after_s, 6)) for start, end in pairs]
    cut = [(max(start_s, 0.0), min(end_s, duration_s)) for start_s, end_s in wanted]
    times = [(start_s, end_s) for start_s, end_s in cut if end_s > start_s]
    if len(pairs) < len(starts_s):
        return Placed(times, "no_end", period.end_marker)
    if not times:
        return Placed([], "outside")
    is_cut = wanted[0][0] < -EDGE_TOLERANCE_S or wanted[-1][1] > duration_s + EDGE_TOLERANCE_S
    return Placed(times, "partial" if is_cut else "ok")


def _with_own_ends(starts_s: list[float], ends_s: list[float]) -> Times:
    """Each start with the next end, unless another start comes first: its own end was missed."""
    last_start_s = {bisect_right(ends_s, start_s): start_s for start_s in starts_s}
    return [(start_s, ends_s[at]) for at, start_s in last_start_s.items() if at < len(ends_s)]


def periods_of(
    protocol: Mapping[str, ProtocolPeriod], markers: Timeline, review: Review, duration_s: float
) -> dict[str, Times]:
    """By name. A decision of the same name, in any case, takes the place of the protocol's."""
    spelling = {plain(name): name for name in protocol}
    decided: dict[str, Times] = {}
    for each in review.periods:
        name = each.name if each.name in protocol else spelling.get(plain(each.name), each.name)
        decided.setdefault(name, []).append((each.start_s, each.end_s))
    placed = {name: place(period, markers, duration_s).times for name, period in protocol.items()}
    in_order = sorted((times, name) for name, times in placed.items() if times)
    return {name: times for times, name in in_order} | decided


def stretch_columns(periods: Mapping[str, Times], review: Review, label: str) -> Arrays:
    decided = {plain(each.name) for each in review.periods}
    rows = [
        {"channel": label, "period": name, "start_s": start_s, "end_s": end_s}
        | {"origin": "decision" if plain(name) in decided else "protocol"}
        for name, times in periods.items()
        for start_s, end_s in _without_overlaps(times)
    ]
    return columns_of(STRETCHES, rows)


def _without_overlaps(times: Iterable[tuple[float, float]]) -> Times:
    merged: Times = []
    for start_s, end_s in sorted(times):
        if merged and start_s <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], end_s))
        else:
            merged.append((max(start_s, 0.0), end_s))
    return merged
