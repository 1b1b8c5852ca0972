"""Units as files spell them, in a cell of their own or as part of a label."""

import re
import unicodedata
from functools import lru_cache

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}

VELOCITY = re.compile(r"[cm]?m(/s(ec)?|[ .*·]?s(ec)?\^?[-\u2212]1|ps)")
PRESSURE = re.compile(r"mm ?hg|[hk]?pa|cm ?h2o|torr|mbar")
UNCALIBRATED = re.compile(r"[mμu]?v(olts?)?|a\.?u\.?|n\.?u\.?|adu|counts?|k?hz")
OTHER = re.compile(
    r"%|bpm|db|°c?|deg ?c?|ohms?|[cm]m|ml|(1|m?l|beats)/(min|s)|mmhg/s|cm/s\^?2|.+/mmhg|mmhg/.+"
)
_NAMES_A_TIME = re.compile(r"n|samples?|(hh?:)?mm:ss.*")
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}](.*)")
_SUFFIXED = re.compile(
    r"(.*?)[\s_,/.]+"
    r"([cm]?m/s(?:ec)?|m?m(?:_|_per_|p)s(?:ec)?|cm[_.·* ]?(?:per[_ ]|p)?s(?:ec)?(?:\^?[-\u2212]1)?"
    r"|mm[_ ]?hg|kpa|cmh2o|mv|volts?)\.?",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    """Text without the differences of case, width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    text = plain(text)
    patterns = (VELOCITY, PRESSURE, UNCALIBRATED, OTHER, _NAMES_A_TIME)
    return text in SECONDS_IN or any(pattern.fullmatch(text) for pattern in patterns)


@lru_cache(maxsize=4096)
def split_unit(label: str) -> tuple[str, str | None]:
    """`TCD (cm/s)`, `abp[mmHg]` or `mcav_cm_s` as name and unit. `MCA (left)` has no unit."""
    label = unicodedata.normalize("NFKC", label).strip()
    bracketed = _BRACKETED.fullmatch(label)
    if bracketed and (not bracketed[2] or is_unit(bracketed[2])):
        return (bracketed[1] + bracketed[3]).strip(), bracketed[2] or None
    if bracketed and bracketed[3]:
        rest, unit = split_unit(f"_{bracketed[3]}")
        return f"{bracketed[1]} ({bracketed[2]}){rest[1:]}", unit
    if suffixed := _SUFFIXED.fullmatch(label):
        velocity = re.fullmatch(r"(cm|m?m(?=[_p]))[^h]*", suffixed[2].lower())
        return suffixed[1], f"{velocity[1]}/s" if velocity else suffixed[2]
    return label, None
