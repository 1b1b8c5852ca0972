"""A manifest's cells as the values of `cohort`. What cannot be read raises ValueError."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from tcdflow.cohort.sheet import THOUSANDS_OR_FRACTION, SheetRow, Spellings
from tcdflow.readers.channels.labels import interpret
from tcdflow.readers.text.numbers import MISSING, parse_number

SPELLINGS: Spellings = {
    "subject": (
        *("subjectid", "subjectno", "subjectnumber", "subjectcode", "subj", "subjid"),
        *("participant", "participantid", "patient", "patientid", "proband", "id"),
    ),
    "visit": (
        "visitid",
        "visitno",
        "visitnumber",
        "visitname",
        "session",
        "sessionid",
        "timepoint",
    ),
    "group": ("groupname", "groupid", "studygroup", "grp", "gruppe", "groupe", "arm", "cohort"),
    "vessel": ("artery", "gefäß"),
    "side": ("hemisphere", "laterality", "seite"),
    "depth": ("insonationdepth", "sampledepth", "tiefe"),
}

NAMES = ("subject", "visit", "group")
"""The traits that are text."""

DEPTHS_MM = (10.0, 200.0)
"""Wider than any insonation, so that only a slip or centimetres fall outside."""

_NO_TEXT = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"}
"""Not `None` or `-`, which can be a group."""
_BOTH_SIDES = re.compile(r"b|bi|bilat\w*|both|l(eft)?\W*r(ight)?|r(ight)?\W*l(eft)?|mid\w*", re.I)
_DEPTH = re.compile(r"(.*?)\s*(mm|cm)?", re.IGNORECASE | re.DOTALL)
_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,14})")
_NUMBER = re.compile(rf"{_WHOLE.pattern}(\.[0-9]+)?([eE][-+]?[0-9]{{1,2}})?")
"""Without leading zeros or more digits than a float holds: such a cell is a code."""


def traits_of(entry: SheetRow, depth_unit: str) -> dict[str, str | float | None]:
    vessel, side = _vessel_and_side(entry["vessel"], entry["side"])
    texts = {name: _text(entry[name]) for name in NAMES}
    return texts | {"vessel": vessel, "side": side, "depth": _depth_mm(entry["depth"], depth_unit)}


def drop_float_endings(rows: Sequence[dict[str, Any]]) -> None:
    """A column that is all 1.0, 2.0 and so on was 1, 2 before a program saved it."""
    for name in NAMES:
        filled = [row for row in rows if row[name]]
        if all(re.fullmatch(r"\d+[.,]0", row[name]) for row in filled):
            for row in filled:
                row[name] = row[name][:-2]


def further_values(cells: Sequence[str]) -> list[str | None]:
    """A further column. If it is all numbers, they get a decimal point, unless 1,250 is unclear."""
    numbers = [None if cell in MISSING else cell.replace(",", ".") for cell in cells]
    with_comma = [cell for cell in cells if "," in cell]
    is_unclear = with_comma and all(map(THOUSANDS_OR_FRACTION.fullmatch, with_comma))
    is_numeric = not is_unclear and type_of(filter(None, numbers)) != "text"
    return numbers if is_numeric else [_text(cell) for cell in cells]


def type_of(values: Iterable[str]) -> str:
    distinct = set(values)
    if not distinct or not all(map(_NUMBER.fullmatch, distinct)):
        return "text"
    return "int" if all(map(_WHOLE.fullmatch, distinct)) else "float"


def _text(cell: str) -> str | None:
    return None if cell in _NO_TEXT else cell


def _vessel_and_side(vessel_cell: str, side_cell: str) -> tuple[str | None, str | None]:
    """A vessel is spelled as the readers spell it, and may bring its side: LMCA."""
    side = None
    if side_cell not in MISSING and not _BOTH_SIDES.fullmatch(side_cell):
        side = interpret(side_cell).side
        if side is None:
            raise ValueError(f"the side {side_cell!r} is not left, right or both.")
    if vessel_cell in MISSING:
        return None, side
    meant = interpret(vessel_cell)
    if side and meant.side and side != meant.side:
        raise ValueError(f"the vessel {vessel_cell!r} is not on the {side}. Correct one of them.")
    return meant.vessel or vessel_cell, side or meant.side


def _depth_mm(cell: str, heading_unit: str) -> float | None:
    parts = _DEPTH.fullmatch(cell)
    number = parse_number(parts[1]) if parts else None
    if parts is None or number is None:
        raise ValueError(f"the depth {cell!r} is not a number of millimetres.")
    if math.isnan(number):
        return None
    depth_mm = round(10 * number, 6) if (parts[2] or heading_unit).lower() == "cm" else number
    if not DEPTHS_MM[0] <= depth_mm <= DEPTHS_MM[1]:
        raise ValueError(
            f"the depth {cell!r} is outside {DEPTHS_MM[0]:g} to {DEPTHS_MM[1]:g} mm. "
            "For centimetres, head the column `depth (cm)`."
        )
    return depth_mm
