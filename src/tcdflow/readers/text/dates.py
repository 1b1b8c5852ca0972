"""Calendar dates whose day and month may come in either order."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

CENTURY_TURN = 70
"""A two-digit year below this is in the 2000s."""

AMBIGUOUS = (
    "The date does not show whether the day or the month comes first, so the recording has no "
    "start time. Give --date-order dmy or mdy."
)


class WrittenDate(NamedTuple):
    year: int
    first: int
    second: int
    year_first: bool = False

    def read(self, order: str) -> datetime:
        month_first = self.year_first or order == "mdy"
        month, day = (self.first, self.second) if month_first else (self.second, self.first)
        year = self.year
        if year < 100:
            year += 2000 if year < CENTURY_TURN else 1900
        return datetime(year, month, day)


def readings(dates: Iterable[WrittenDate], order: str | None) -> list[list[datetime]]:
    """The distinct ways to read all of these dates: none, one, or two if they are ambiguous.

    `order` chooses between two. So does the calendar, where only one gives consecutive days.
    """
    dates = list(dates)
    possible = {}
    for candidate in ("dmy", "mdy"):
        with suppress(ValueError):
            possible[candidate] = [date.read(candidate) for date in dates]
    if order in possible:
        return [possible[order]]
    distinct = [list(days) for days in dict.fromkeys(map(tuple, possible.values()))]
    consecutive = [
        days for days in distinct if all((b - a).days in (0, 1) for a, b in pairwise(days))
    ]
    return consecutive if len(consecutive) == 1 else distinct


def first_day(possible: list[list[datetime]], warnings: list[str]) -> datetime | None:
    """Of the only reading. Several give None and a warning."""
    if len(possible) > 1:
        warnings.append(AMBIGUOUS)
    return possible[0][0] if len(possible) == 1 else None
