"""Column names that R, SPSS and Excel all take as they are."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 64
"""In bytes. SPSS allows no more."""
_KEPT_END = 20
"""A shortened name keeps this much of its end, which says what the unit is."""
_RESERVED = {
    *("all", "and", "by", "eq", "ge", "gt", "le", "lt", "ne", "not", "or", "to", "with"),  # SPSS
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break"),  # R
}


def slug(text: str) -> str:
    """`Tête -5%` as `tete_minus_5_percent`. Other alphabets' letters are kept."""
    spelt = unicodedata.normalize("NFKD", text.replace("%", " percent ")).casefold()
    unaccented = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", spelt)
    signed = re.sub(r"(?<![^\W_])[-\u2212](?=\d)", " minus ", unaccented)
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", signed)))


def unit_slug(unit: str | None) -> str:
    """An empty unit is that of a pure number. None is a unit that the file does not give."""
    return "unknown_unit" if unit is None else slug(unit)


def distinct_names(wanted: Iterable[str]) -> list[str]:
    """A legal name for each. One that is taken gets a number, so that no two columns merge."""
    names: dict[str, None] = {}
    for text in wanted:
        stem = slug(text)
        stem = stem if stem[:1].isalpha() and stem not in _RESERVED else f"x_{stem}"
        name, repeat = _shortened(stem), 1
        while name in names:
            repeat += 1
            name = _shortened(f"{stem}_{repeat}")
        names[name] = None
    return list(names)


def _shortened(name: str) -> str:
    if len(encoded := name.encode()) <= _LONGEST:
        return name
    start = encoded[: _LONGEST - _KEPT_END].decode(errors="ignore")
    end = encoded[-_KEPT_END:].decode(errors="ignore")
    whole_words = start.rpartition("_")[0] or start[:-1], end.partition("_")[2] or end[1:]
    return "_".join(whole_words)
