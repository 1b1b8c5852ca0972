"""Keep what a header says about the patient out of the comments that repeat it."""

import re
from collections.abc import Iterable

from tcdflow.schemas.recording import Event

_DATE = r"\d{1,4}[-./](?:\d{1,2}|[^\W\d_]{3})[-./]\d{1,4}|\d\d?:\d\d?:\d{4}"
_IDENTIFYING = re.compile(rf"{_DATE}|[^\W_]*\d{{4}}[^\W_]*|[^\W\d_]{{2,}}")
"""A date, a number as long as a year, or a word. A single letter is a sex or a placeholder."""
_UNMISTAKABLE_LETTERS = 7
"""A shorter name is withheld only as a whole word: Mark is part of `Marker`."""


def redacted(events: Iterable[Event], personal: str) -> tuple[Event, ...]:
    """The events, with each word of `personal` and, if it has a date, every date withheld."""
    words = sorted(set(_IDENTIFYING.findall(personal)), key=len, reverse=True)
    if not words:
        return tuple(events)
    dates = [_DATE] if has_date(personal) else []
    either = "|".join([*dates, *map(re.escape, words)])
    long = "".join(f"|{re.escape(word)}" for word in words if len(word) >= _UNMISTAKABLE_LETTERS)
    pattern = re.compile(rf"(?:(?<![^\W_])(?:{either})(?![^\W_])){long}", re.IGNORECASE)
    return tuple(Event(event.time_s, pattern.sub("[withheld]", event.label)) for event in events)


def has_date(text: str) -> bool:
    return bool(re.search(_DATE, text))
