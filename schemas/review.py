"""A user's decisions about one channel, which the metrics stage applies."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

ONSET_TOLERANCE_S = 0.05
"""A time this little before an onset names that beat, as a rounded `onset_s` should."""


@dataclass(frozen=True)
class Period:
    """A named stretch that gets metrics of its own. Several may share a name."""

    name: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Review:
    """`excluded` holds (start_s, end_s): any beat that overlaps one is not accepted.

    `overruled` holds (time_s, accept) for the beat at that time.
    """

    periods: tuple[Period, ...] = ()
    excluded: tuple[tuple[float, float], ...] = ()
    overruled: tuple[tuple[float, bool], ...] = ()
    pulseless: tuple[tuple[float, float], ...] = ()
    """(start_s, end_s) of flow that is declared to have no pulse."""


def by_recording(decisions: Iterable[dict[str, Any]]) -> defaultdict[str, list[dict[str, Any]]]:
    grouped = defaultdict(list)
    for row in decisions:
        grouped[row["recording_id"]].append(row)
    return grouped


def review_of(decisions: Iterable[Mapping[str, Any]], channel: str) -> Review:
    """From one recording's rows of the `decisions` table."""
    periods, excluded, overruled, pulseless = [], [], [], []
    for row in decisions:
        if row["channel"] not in (None, channel):
            continue
        if row["action"] == "period":
            periods.append(Period(row["name"], row["start_s"], row["end_s"]))
        elif row["action"] == "exclude":
            excluded.append((row["start_s"], row["end_s"]))
        elif row["action"] == "pulseless":
            pulseless.append((row["start_s"], row["end_s"]))
        else:
            overruled.append((row["start_s"], row["action"] == "accept"))
    return Review(tuple(periods), tuple(excluded), tuple(overruled), tuple(pulseless))
