"""Keep what a header says about the patient out of the comments that repeat it."""

import re
from collections.abc import Iterable

from tcdflow.schemas.recording import Event

_DATE = r"\d{1,4}[-./](?:\d{1,2}|[^\W\d_]{3})[-./]\d{1,4}|\d\d?:\d\d?:\d{4}"
_IDENTIFYING = re.compile(rf"{_DATE}|[^\W_]*\d{{4}}[^\W_]*|[^\W\d_]{{2,}}")
"""A date, a number as long as a year, or a word. A single letter is a sex or a placeholder."""


def redacted(events: Iterable[Event], personal: str) -> tuple[Event, ...]:
    """The events, with each word of `personal` and, if it has a date, every date withheld."""
    words = sorted(set(_IDENTIFYING.findall(personal)), key=len, reverse=True)
    if not words:
        return tuple(events)
    dates = [_DATE] if has_date(personal) else []
    either = "|".join([*dates, *map(re.escape, words)])
    pattern = re.compile(rf"(?<![^\W_])(?:{either})(?![^\W_])", re.IGNORECASE)
    return tuple(Event(event.time_s, pattern.sub("[withheld]", event.label)) for event in events)


def has_date(text: str) -> bool:
    return bool(re.search(_DATE, text))


def decoded(text: bytes) -> str:
    """Text that should be UTF-8, from software that may have written Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")
