"""A user's decisions about one channel, which the metrics stage applies."""

from dataclasses import dataclass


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
