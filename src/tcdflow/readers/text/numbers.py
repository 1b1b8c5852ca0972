"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Decimal = Literal[".", ","]

_MISSING = (
    *("NaN", "NA", "N/A", "#N/A", "#NA", "#NV", "<NA>", "NaT", "null", "None", "missing"),
    *("-", "--", "---", ".", "?", "*", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NULL!"),
    *("-nan", "-nan(ind)", "1.#QNAN", "-1.#IND", "1.#INF", "-1.#INF"),
)
MISSING = frozenset(
    {"", *_MISSING, *(word.lower() for word in _MISSING), *(word.upper() for word in _MISSING)}
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\u2019]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '\u2019]\d{3})+(?:,\d*)?"),
}
_WITH_MARK = {
    ".": re.compile(r"[-+]?[\d, ]*\.\d+(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?[\d. ]*,\d+(?:[eE][-+]?\d+)?"),
}


def parse_number(text: str, decimal: Decimal | None = None) -> float | None:
    """The cell's value; NaN if it is empty or marked as missing; None if it is not a number.

    `decimal` settles `1,234` and `1.234`. Without it, either mark is a decimal mark.
    """
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if text in MISSING:
        return math.nan
    if "_" in text:  # Python reads 1_0 as 10
        return None
    if decimal and _GROUPED[decimal].fullmatch(text):
        return _ungroup(text, decimal)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        marks: tuple[Decimal, ...] = (".", ",")
        return next((_ungroup(text, m) for m in marks if _GROUPED[m].fullmatch(text)), None)


def _ungroup(text: str, decimal: Decimal) -> float:
    return float(re.sub(rf"[^-+\d{decimal}]", "", text).replace(",", "."))


def decimal_mark(cells: Iterable[str]) -> Decimal | None:
    """The mark that these cells use, or None if they use neither or both.

    `0,125` and `12,5` settle it. `1,250` might be a thousand, so it counts only if nothing does.
    """
    settled: set[Decimal] = set()
    possible: set[Decimal] = set()
    pairs: tuple[tuple[Decimal, Decimal], ...] = ((".", ","), (",", "."))
    for cell in cells:
        for mark, other in pairs:
            if mark in cell and mark not in settled and _WITH_MARK[mark].fullmatch(cell):
                (possible if _GROUPED[other].fullmatch(cell) else settled).add(mark)
    marks = settled or possible
    return marks.pop() if len(marks) == 1 else None
