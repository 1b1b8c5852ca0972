"""Units as files spell them, what they measure, and how they convert to cm/s, mmHg or seconds."""

import re
import unicodedata
from functools import lru_cache

VELOCITY, PRESSURE = "cm/s", "mmHg"
USUAL_UNITS = {"cbfv": VELOCITY, "abp": PRESSURE, "icp": PRESSURE, "ppg": None}
"""The unit in which each kind of channel's results are given."""

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisec", "millisecs"), 1e-3),
    **dict.fromkeys(("millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsec", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
}
_FACTORS = {
    VELOCITY: {"cm/s": 1.0, "m/s": 100.0, "mm/s": 0.1},
    PRESSURE: {
        "mmhg": 1.0,
        "cmhg": 10.0,
        "torr": 1.0,
        "kpa": 7.500616,
        "hpa": 0.7500616,
        "mbar": 0.7500616,
        "pa": 0.007500616,
        "psi": 51.71493,
        "cmh2o": 0.735559,
        "mmh2o": 0.0735559,
    },
}
_SPELLINGS = (
    (r"(?<=m)_(?=s(ec)?$)", "/"),  # m_s, which without its underscore is milliseconds
    (r"[\s._*·⋅∙•\u00d7^()\[\]{}]", ""),
    (r"[\u2010-\u2015\u2212]", "-"),
    (r"^centi", "c"),
    (r"^milli", "m"),
    (r"met(er|re)s?", "m"),
    (r"se[ck](ond)?s?", "s"),
    (r"(?<=m)(pers|ps|s-1)$|(?<=cm)s$", "/s"),
    (r"(?<=m)[-/]?(of)?(hg|mercury)$", "hg"),  # mm/Hg is a common slip
    (r"(?<=m)[-/]?(of)?(h2[o0]|water|ws|aq)$", "h2o"),
)
"""Applied in turn, these reduce a unit to its spelling in `_FACTORS`."""

_UNCALIBRATED = re.compile(r"[mμu]?v(olts?)?|a\.?u\.?|n\.?u\.?|adu|counts?|k?hz")
_OTHER = re.compile(
    r"%|bpm|db|°c?|deg ?c?|ohms?|[cm]m|ml|(1|m?l|beats)/(min|s)|cm/s\^?2|.+/mmhg|mmhg/.+"
)
_NAMES_A_TIME = re.compile(r"n|samples?|(hh?:)?mm:ss.*")
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}](.*)")
_SEPARATOR = re.compile(r"[\s_,/.]+")
_ALSO_NAMES = {"pa", "psi"}
"""Pulmonary artery and patient state index: these are units only in brackets."""


def plain(text: str) -> str:
    """Text without the differences of case, width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=4096)
def conversion(unit: str | None) -> tuple[str | None, float]:
    """`VELOCITY` or `PRESSURE` and the factor that converts to it; None and 1 for other units."""
    spelling = plain(unit or "")
    for variant, standard in _SPELLINGS:
        spelling = re.sub(variant, standard, spelling)
    known = ((usual, each[spelling]) for usual, each in _FACTORS.items() if spelling in each)
    return next(known, (None, 1.0))


def measures_something_else(unit: str) -> bool:
    """Known to be no velocity, no pressure and no amplifier's output."""
    return plain(unit) in SECONDS_IN or bool(_OTHER.fullmatch(plain(unit)))


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    return measures_something_else(text) or bool(
        conversion(text)[0]
        or _UNCALIBRATED.fullmatch(plain(text))
        or _NAMES_A_TIME.fullmatch(plain(text))
    )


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
    for separator in _SEPARATOR.finditer(label):
        name, unit = label[: separator.start()], label[separator.end() :].removesuffix(".")
        usual, factor = conversion(unit)
        if usual == VELOCITY:
            return name, next(each for each, its in _FACTORS[usual].items() if its == factor)
        if (usual and plain(unit) not in _ALSO_NAMES) or plain(unit) in ("mv", "volt", "volts"):
            return name, unit
    return label, None
