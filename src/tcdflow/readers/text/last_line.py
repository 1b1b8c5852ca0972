"""Whether a last line that has no line end was cut short, or only saved without one."""

import re

from tcdflow.readers.tables.column_roles import Role, role_of
from tcdflow.readers.text import rows
from tcdflow.readers.text.layout import Cell, Layout, kind_of
from tcdflow.readers.text.numbers import MISSING, parse_number

COMPARED_ROWS = 16
_COMPARED_BYTES = 2**14


def is_cut_short(line: str, before: bytes, layout: Layout) -> bool:
    """Has it fewer cells, or fewer digits in its last number, than the lines before it?"""
    cells = rows.split(line, layout.delimiter)
    last = layout.value_width - 1
    if not any(cells) or not rows.is_content(line):
        return False
    if len(cells) <= last or line.count('"') % 2:
        return True
    if len(cells) > last + 1:
        return cells[-1] in ("#", "#*")  # the start of a LabChart comment
    if not cells[last]:
        return True
    earlier = before[-_COMPARED_BYTES:].decode(errors="ignore").splitlines()[1:][-COMPARED_ROWS:]
    table = (rows.split(text, layout.delimiter) for text in earlier)
    others = [row[last] for row in table if len(row) > last and kind_of(row[last]) is Cell.NUMBER]
    if not others or cells[last] in MISSING:
        return cells[last] not in MISSING
    whole, fraction = _digits(cells[last])
    wholes, fractions = zip(*map(_digits, others), strict=True)
    if len(set(fractions)) == 1 and fraction < fractions[0]:
        return True
    value, previous = (parse_number(cell, layout.decimal) for cell in (cells[last], others[-1]))
    if value is None or previous is None:
        return value is None and previous is not None
    if role_of(layout.labels[last]) is Role.TIME:
        return value <= previous
    lost_digits = fraction == 0 and whole < wholes[-1] and abs(value) < abs(previous) / 2
    lost_exponent = all("e" in cell.lower() for cell in others) and len(cells[last]) < min(
        map(len, others)
    )
    return lost_digits or lost_exponent


def _digits(cell: str) -> tuple[int, int]:
    """The lengths of a number's text before its decimal mark, and from the mark on."""
    whole = len(re.split(r"[.,]", cell)[0])
    return whole, len(cell) - whole
