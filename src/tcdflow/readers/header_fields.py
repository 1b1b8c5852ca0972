"""Text and numbers in the headers of binary files, however their writers spelled them."""

import math


def decoded(text: bytes) -> str:
    """Text that should be UTF-8, from software that may have written Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def number(text: str) -> float:
    """NaN for anything but a finite number, with a decimal point or comma."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
