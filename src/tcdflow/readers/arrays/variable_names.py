"""What the names of loose variables, as in a MAT or NPZ file, say about them."""

import re
from pathlib import Path

import numpy as np

from tcdflow.readers.arrays.matfile import Variables
from tcdflow.readers.rates import agree
from tcdflow.schemas.errors import InputError

_RATE = r"(?:fs|sr|sf|srate|sfreq|fsamp|prf|hz|rate|samp(?:le|ling)?(?:rate|freq|frequency))(?:hz)?"
_INTERVAL = r"dt|isi|interval|samp(?:le|ling)(?:interval|period|time)"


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


def own_rate_hz(path: Path, variables: Variables, name: str) -> float | None:
    """From a variable named after this one: `fs_abp` or `abp_fs`."""
    key = re.escape(key_of(name))
    found = nearest(scalars(variables), f"{_RATE}{key}|{key}{_RATE}", name)
    return _agreed(path, {each: float(value.item()) for each, value in found.items()})


def shared_rate(path: Path, variables: Variables, name: str) -> tuple[str, float] | None:
    """The name and value in hertz of the rate or interval that is nearest to a variable.

    Failing that, the file's only one, which may be in a header struct.
    """
    pattern, numbers = f"{_RATE}|{_INTERVAL}", scalars(variables)
    found = nearest(numbers, pattern, name) or {
        each: value for each, value in numbers.items() if re.fullmatch(pattern, key_of(each))
    }
    rates = {each: float(value.item()) for each, value in found.items()}
    for each, value in rates.items():
        if re.fullmatch(_INTERVAL, key_of(each)):
            in_ms = texts(variables, f"{key_of(each)}units?", each, 1) == ["ms"]
            rates[each] = (1000 if in_ms else 1) / value if value else np.inf
    rate_hz = _agreed(path, rates)
    return None if rate_hz is None else (next(iter(rates)), rate_hz)


def _agreed(path: Path, rates: dict[str, float]) -> float | None:
    first = next(iter(rates.values()), None)
    if first is not None and not all(agree(first, other) for other in list(rates.values())[1:]):
        listed = ", ".join(f"{field_of(name)} ({hz:g} Hz)" for name, hz in rates.items())
        raise InputError(
            path,
            f"gives several rates: {listed}. Keep one, or name each after its signal, as fs_abp.",
        )
    return first
