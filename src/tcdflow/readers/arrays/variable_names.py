"""What the names of loose variables, as in a MAT or NPZ file, say about them."""

import math
import re
from itertools import takewhile
from pathlib import Path

from tcdflow.readers.arrays.matfile import Variables
from tcdflow.readers.channels import labels
from tcdflow.readers.header_fields import number
from tcdflow.readers.rates import agree
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.units import SECONDS_IN, plain

_RATE = (
    r"(?:fs|sr|sf|sps|srate|sfreq|fsamp(?:le|ling)?|hz|rate|samplespersec(?:ond)?"
    r"|(?:samp(?:le|ling)?|acq(?:uisition)?)(?:rate|freq|frequency))(?:k?hz)?"
)
_INTERVAL = r"(?:dt|isi|interval|samp(?:le|ling)(?:interval|period|time))(?P<unit>m?s(?:ec)?)?"
RATE_OR_INTERVAL = f"{_RATE}|{_INTERVAL}"
PRF = r"(?:prf|pulserepetition(?:freq|frequency))(?:k?hz)?"
_NAMES_OF_KIND: dict[str | None, tuple[str, ...]] = {"cbfv": ("tcd", "cbfv"), "abp": ("abp", "bp")}


def scope_of(name: str) -> str:
    """The struct that holds a variable; empty at the top."""
    return name.rpartition(".")[0]


def field_of(name: str) -> str:
    return name.rpartition(".")[2]


def key_of(name: str) -> str:
    """A variable's own name without the differences of case and underscores."""
    return field_of(name).lower().replace("_", "")


def nearest(variables: Variables, pattern: str, to: str) -> Variables:
    """The variables of a matching name in the innermost struct around `to` that has any."""
    matching = {name: variables[name] for name in variables if re.fullmatch(pattern, key_of(name))}
    scope = to
    while scope:
        scope = scope_of(scope)
        if found := {name: matching[name] for name in matching if scope_of(name) == scope}:
            return found
    return {}


def scalars(variables: Variables) -> Variables:
    return {
        name: value
        for name, value in variables.items()
        if value.size == 1 and value.dtype.kind in "fiu"
    }


def texts(variables: Variables, pattern: str, to: str, count: int) -> list[str] | None:
    """The nearest list of `count` strings that has a matching name."""
    lists = {
        name: value
        for name, value in variables.items()
        if value.dtype.kind == "U" and value.size == count
    }
    return next((value.ravel().tolist() for value in nearest(lists, pattern, to).values()), None)


def encloses(scope: str, name: str) -> bool:
    return not scope or name.startswith(f"{scope}.")


def rates_hz(
    variables: Variables, pattern: str, place: tuple[int, int] = (0, 1)
) -> dict[str, float]:
    """The rates and intervals of a matching name, in hertz. `fs.abp` matches as `fs_abp` does.

    `place` is a signal's number from 0 and the count of signals in its matrix or cell array, for
    a variable that lists a rate for each.
    """
    rates = {}
    for name, value in variables.items():
        struct = key_of(scope_of(name))
        key = struct + key_of(name) if re.fullmatch(_RATE, struct) else key_of(name)
        fits = value.size in (1, place[1]) and value.dtype.kind in "fiuU"
        if not (fits and re.fullmatch(pattern, key)):
            continue
        item = value.flat[place[0] if value.size > 1 else 0]
        stated = number(item.lower().removesuffix("hz")) if isinstance(item, str) else float(item)
        if math.isnan(stated):
            continue
        if interval := re.fullmatch(_INTERVAL, key):
            unit = interval["unit"] or (texts(variables, f"{key}units?", name, 1) or ["s"])[0]
            stated = 1 / SECONDS_IN.get(plain(unit), 1.0) / stated if stated else math.inf
        rates[name] = 1000 * stated if key.endswith("khz") else stated
    return rates


def own_rates_hz(variables: Variables, name: str) -> dict[str, float]:
    """From the variables named after this one (`fs_abp`, `abp_fs`, `fs.abp`) or else its kind."""
    rate, kind = f"(?:{_RATE}|{PRF})", labels.interpret(field_of(name)).kind
    taken = set(map(key_of, variables))
    synonyms = [key for key in _NAMES_OF_KIND.get(kind, ()) if key not in taken]
    for key in (re.escape(key_of(name)), *synonyms):
        if found := rates_hz(variables, f"{rate}{key}|{key}{rate}"):
            return closest(found, name)
    return {}


def closest(rates: dict[str, float], to: str) -> dict[str, float]:
    """Those that share the most structs with a variable, and of these the least nested."""

    def closeness(name: str) -> tuple[int, int]:
        structs = name.split(".")[:-1]
        pairs = zip(structs, to.split(".")[:-1], strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs))), -len(structs)

    best = max(map(closeness, rates), default=None)
    return {name: hz for name, hz in rates.items() if closeness(name) == best}


def agreed(path: Path, rates: dict[str, float], given_hz: float | None) -> tuple[str, float | None]:
    """The name and value of the one rate that they state, or of the one that `--rate` picks."""
    picked = {name: hz for name, hz in rates.items() if given_hz and agree(hz, given_hz)} or rates
    name, first = next(iter(picked.items()), ("", None))
    if first is not None and not all(agree(first, other) for other in picked.values()):
        listed = ", ".join(f"{field_of(name)} ({hz:g} Hz)" for name, hz in rates.items())
        raise InputError(
            path,
            f"gives several rates: {listed}. Pick one with --rate HZ, or name each after its "
            "signal, as fs_abp.",
        )
    return name, first
