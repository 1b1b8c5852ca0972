"""What the lines above a table state: the sampling rate, and details to keep private."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from tcdflow.readers.rates import agree
from tcdflow.readers.tables.column_roles import PERSONAL, Role, role_of
from tcdflow.readers.text.numbers import Decimal, parse_number
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError

_HERTZ_IN = {"hz": 1.0, "khz": 1000.0, "sps": 1.0, "samples/s": 1.0, "samples/sec": 1.0, "/s": 1.0}
_NUMBER = r"(?P<number>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_VALUE = (
    r"[ _]*[(\[]?(?:in )?(?P<before>[a-zμ/]*?)[)\]]?[ :=]*"
    rf"{_NUMBER} ?[(\[]?(?P<after>[a-zμ/]*)"
)
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|abtastrate|abtastfrequenz|\b(?:fs|srate|sfreq)"
    rf"|^rate|^(?P<bare>freq(?:uency)?)){_VALUE}"
)
_INTERVAL = re.compile(rf"(?:sampl(?:e|ing)[ _-]?(?:interval|period)|^(?:interval|dt)){_VALUE}")
_PER_SAMPLE = re.compile(rf"^(?P<before>){_NUMBER} ?(?P<after>[a-z]+)/sample")
_LONGEST_LINE = 200
_HIGHEST_BARE_HZ = 1000
"""Above this, a bare `Frequency` is likely the probe's, or its pulse repetition frequency."""


def stated_rate_hz(
    path: Path, lines: Iterable[Sequence[str]], decimal: Decimal | None
) -> float | None:
    """From a line such as `Sampling Rate;100.00`, `# fs = 1 kHz` or `Interval: 8 ms`."""
    rates_hz = [rate for cells in lines if (rate := _rate_hz(cells, decimal)) is not None]
    if not all(agree(rate, rates_hz[0]) for rate in rates_hz):
        raise InputError(
            path,
            f"states several sampling rates ({', '.join(f'{rate:g}' for rate in rates_hz)} Hz). "
            "Export all channels at one rate.",
        )
    return rates_hz[0] if rates_hz else None


def personal_details(lines: Iterable[Sequence[str]]) -> str:
    """What follows the key in lines such as `Patient Name: ...`, or the line under a bare key."""
    details = []
    awaited = False
    for cells in lines:
        key = next((index for index, cell in enumerate(cells) if PERSONAL.search(cell)), None)
        if any(role_of(cell) is Role.TIME for cell in cells):
            awaited = False
        elif key is not None:
            value = [*re.split("[:=]", cells[key], maxsplit=1)[1:], *cells[key + 1 :]]
            details += value
            awaited = not any(value)
        elif awaited and not any(re.search("[:=]", cell) for cell in cells):
            details += cells
            awaited = not any(cells)
        else:
            awaited = False
    return " ".join(details)


def _rate_hz(cells: Sequence[str], decimal: Decimal | None) -> float | None:
    line = units.plain(" ".join(cells)[:_LONGEST_LINE]).lstrip("#% ")
    if found := _RATE.search(line):
        number, unit = _quantity(found, decimal)
        if number is not None and (not unit or unit in _HERTZ_IN):
            hertz = number * _HERTZ_IN.get(unit, 1.0)
            return None if found["bare"] and hertz > _HIGHEST_BARE_HZ else hertz
    elif found := _INTERVAL.search(line) or _PER_SAMPLE.search(line):
        number, unit = _quantity(found, decimal)
        if number and unit in units.SECONDS_IN:
            return float(f"{1 / (number * units.SECONDS_IN[unit]):.12g}")
    return None


def _quantity(found: re.Match[str], decimal: Decimal | None) -> tuple[float | None, str]:
    # A header keeps its decimal point when a spreadsheet gives the samples commas.
    mark = None if "," not in found["number"] else decimal
    return parse_number(found["number"], mark), found["before"] or found["after"]
