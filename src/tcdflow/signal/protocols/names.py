"""Finding the channel or the markers that a protocol or a decision names."""

import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from tcdflow.schemas.units import plain, split_unit

Timeline = Sequence[tuple[float, str]]
"""The (time_s, label) of a recording's markers."""

_OCCURRENCE = re.compile(r"(.*?)\s*#(\d{1,9})", re.DOTALL)


def label_called(name: str, labels: Collection[str]) -> str | None:
    """The one label that is `name`, in any case and with or without its unit."""
    found = (
        [label for label in labels if label == name]
        or [label for label in labels if plain(label) == plain(name)]
        or [label for label in labels if plain(split_unit(label)[0]) == plain(split_unit(name)[0])]
    )
    return found[0] if len(found) == 1 else None


def fits(text: str, pattern: str) -> bool:
    """`*` stands for any text and `?` for one letter. Case and spacing do not count."""
    return fnmatchcase(plain(text), plain(pattern).replace("[", "[[]"))


def times_of(marker: str, markers: Timeline, duration_s: float) -> list[float]:
    """`label#2` is its second occurrence. `start` and `end` are the recording's own."""

    def times(name: str) -> list[float]:
        exact = {time_s for time_s, label in markers if plain(label) == plain(name)}
        return sorted(exact or {time_s for time_s, label in markers if fits(label, name)})

    found = times(marker) or {"start": [0.0], "end": [duration_s]}.get(plain(marker), [])
    if not found and (numbered := _OCCURRENCE.fullmatch(marker)):
        found = times(numbered[1])[int(numbered[2]) - 1 : int(numbered[2])]
    return found
