"""A user's decisions about one channel, as the stages read them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tcdflow.schemas.recording import Floats

VERDICTS = ("accept", "reject")
ONSET_EDITS = ("delete", "add")

ONSET_TOLERANCE_S = 0.05
"""A time this little before an onset names that beat, as a rounded `onset_s` should."""
SAME_ONSET_S = 0.1
"""Two onsets this close are one: no beat is so short, and other parameters may move one so far."""


@dataclass(frozen=True)
class Period:
    """A named stretch that gets metrics of its own. Several may share a name."""

    name: str
    start_s: float
    end_s: float


class Verdict(NamedTuple):
    """On the beat at `start_s`, or on all that overlap the span to `end_s`."""

    start_s: float
    accept: bool
    end_s: float | None = None


@dataclass(frozen=True)
class Review:
    """`excluded` holds (start_s, end_s): any beat that overlaps one is not accepted."""

    periods: tuple[Period, ...] = ()
    excluded: tuple[tuple[float, float], ...] = ()
    overruled: tuple[Verdict, ...] = ()
    """The last one on a beat counts."""
    pulseless: tuple[tuple[float, float], ...] = ()
    """(start_s, end_s) of flow that is declared to have no pulse."""


@dataclass(frozen=True)
class OnsetEdits:
    """Onsets that a user put in, and detected ones that a user took out. A move is both."""

    added_s: tuple[float, ...] = ()
    deleted_s: tuple[float, ...] = ()


ACTIONS_READ_BY: dict[type, tuple[str, ...]] = {
    OnsetEdits: ONSET_EDITS,
    Review: ("period", "exclude", "pulseless", *VERDICTS),
}
"""The decisions behind each input of the stages. `done` changes no result."""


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
        elif row["action"] in VERDICTS:
            overruled.append(Verdict(row["start_s"], row["action"] == "accept", row["end_s"]))
    return Review(tuple(periods), tuple(excluded), tuple(overruled), tuple(pulseless))


def onset_edits_of(decisions: Iterable[Mapping[str, Any]], channel: str) -> OnsetEdits:
    """An onset that was added to all channels may be deleted from one."""
    times_s: dict[tuple[str, str | None], list[float]] = defaultdict(list)
    for row in decisions:
        times_s[row["action"], row["channel"]].append(row["start_s"])
    added_to_all = [
        time_s
        for time_s in times_s["add", None]
        if all(abs(time_s - each) > SAME_ONSET_S for each in times_s["delete", channel])
    ]
    return OnsetEdits(
        tuple(times_s["add", channel] + added_to_all),
        tuple(times_s["delete", channel] + times_s["delete", None]),
    )


def beats_named(onset_s: Floats, until_s: Floats, start_s: float, end_s: float | None) -> range:
    """The places of the beats that a verdict is about, from the first complete one to the last.

    `until_s` is the end of each beat, and NaN for an incomplete one.
    """
    first = last = int(np.searchsorted(onset_s, start_s + ONSET_TOLERANCE_S, "right")) - 1
    if end_s is not None:
        last = max(first, int(np.searchsorted(onset_s, end_s - ONSET_TOLERANCE_S)) - 1)
    first = max(first, 0)
    places = first + np.flatnonzero(start_s < until_s[first : last + 1])
    return range(places[0], places[-1] + 1) if len(places) else range(0)
