"""What a table's column is for, by its label."""

import re
from enum import Enum, auto
from functools import lru_cache

from tcdflow.readers.channels import labels
from tcdflow.schemas import units
from tcdflow.schemas.options import ReadOptions


class Role(Enum):
    TIME = auto()
    COUNTER = auto()
    EVENTS = auto()
    PERSONAL = auto()
    """Never read: a birth date or a hospital number would otherwise be stored as a channel."""
    PULSE = auto()
    OTHER = auto()


TELLING = (Role.TIME, Role.COUNTER, Role.PULSE)
"""A line with such a label is a recording's header."""


_TIME_UNITS = "|".join(sorted(units.SECONDS_IN, key=len, reverse=True))
_TIME = re.compile(
    r"(?:(?:elapsed|rel|relative|abs|absolute|unix|epoch|utc|local|sample|recording|system) ?)?"
    r"(?:t|time|times|time ?stamps?|ts|date|date ?time|date and time|clock|clock ?time|elapsed"
    r"|epoch|time of day|time elapsed"
    r"|zeit|uhrzeit|datum|temps|tiempo|tempo|tijd|tid|czas|hora|heure|时间|時間)"
    rf"(?: utc| local)?(?: ?(?:in )?(?P<unit>{_TIME_UNITS}|samples?))?"
    rf"|(?P<bare>{_TIME_UNITS})"
)
_CLOCK_PATTERN = re.compile(r"[(\[].*(?:mm:ss|hh:mm|yy).*[)\]]", re.IGNORECASE)
_COUNTER = re.compile(r"(?:samples?|frame)(?: ?(?:n|no|nr|num|number|index|count|id))?|n|index|idx")
_EVENTS = re.compile(
    r"(?:event|comment|cmt|marker|mark|annotation|note|remark|trigger|kommentar)s?"
    r"(?: (?:text|label|name|marker|\d+))?"
)
_GROUP = re.compile(
    r"(?:subject|subj|patient|participant|pat|side|seite|hemisphere|vessel|artery|variable"
    r"|visit|session)(?: ?(?:id|no|nr|number|name|code))?"
    r"|(?:channel|signal) (?:id|name)|channel|name|p?id"
)
PERSONAL = re.compile(
    r"patient|subject|participant|(?<![a-z])(?:(?:sur|first|last|full|vor|nach)?name|nom|nombre"
    r"|dob|d\.o\.b|born|mrn|nhs|ssn)(?![a-z])|birth|geburt|naissance|nacimiento",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def _words(label: str) -> str:
    name = units.split_unit(_CLOCK_PATTERN.sub("", label[: labels.MAX_LABEL_LENGTH]))[0]
    return " ".join(re.findall(r"[^\W_]+", units.plain(name)))


@lru_cache(maxsize=4096)
def role_of(label: str, unit: str | None = None) -> Role:
    words = _words(label)
    if _TIME.fullmatch(words) and words not in ("d", "h", "min", "day", "days", "hour", "us", "ns"):
        return Role.COUNTER if time_unit_of(label, unit) == "samples" else Role.TIME
    if _COUNTER.fullmatch(words):
        return Role.COUNTER
    if _EVENTS.fullmatch(words):
        return Role.EVENTS
    if labels.interpret(label, unit).kind:
        return Role.PULSE
    return Role.PERSONAL if PERSONAL.search(label) else Role.OTHER


def is_group_label(label: str) -> bool:
    """Such a column says whose signal, or which, a row belongs to."""
    return bool(_GROUP.fullmatch(_words(label)))


def is_assigned(label: str, options: ReadOptions) -> bool:
    """A column that `--channel` names is a channel, whatever its label suggests."""
    return any(labels.is_called(label, name) for name in options.channels)


@lru_cache(maxsize=4096)
def time_unit_of(label: str, unit: str | None) -> str | None:
    """A key of `units.SECONDS_IN`, or `samples`, if the label or the units row gives one."""
    named = _TIME.fullmatch(_words(label))
    in_label = units.split_unit(label[: labels.MAX_LABEL_LENGTH])[1]
    for text in (in_label, named and (named["unit"] or named["bare"]), unit):
        if (plain := units.plain(text or "")) in units.SECONDS_IN:
            return plain
        if plain in ("n", "sample", "samples"):
            return "samples"
    return None
