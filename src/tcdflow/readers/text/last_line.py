"""Whether a last line that has no line end is whole. The file may still be being written."""

import re

from tcdflow.readers.tables.column_roles import Role, role_of
from tcdflow.readers.text import rows
from tcdflow.readers.text.layout import Cell, Layout, kind_of

COMPARED_ROWS = 16
_COMPARED_BYTES = 2**14
_DECIMALS = re.compile(r"[.,].*|[eE].*")
_CUT = "is cut short, and is left out."
_UNSURE = "may be cut short, and is left out. If it is whole, add a line break after it."


def doubt_about(line: str, before: bytes, layout: Layout) -> str:
    """Empty only if it ends as all the lines before it do: `60.2` may be the start of `60.25`."""
    cells = rows.split(line, layout.delimiter)
    if not any(cells) or not rows.is_content(line):
        return ""
    if len(cells) - (not cells[-1]) < layout.value_width or line.count('"') % 2:
        return _CUT
    if len(cells) < layout.width:
        return _UNSURE
    label = layout.labels[layout.width - 1]
    if line.endswith('"') or (not cells[-1] and (not label or role_of(label) is Role.EVENTS)):
        return ""
    earlier = before[-_COMPARED_BYTES:].decode(errors="ignore").splitlines()[1:]
    table = [rows.split(text, layout.delimiter) for text in earlier if text.strip()]
    endings = {_ending(row[-1]) for row in table[-COMPARED_ROWS:]}
    if len(table) < COMPARED_ROWS or len(endings) > 1 or "" in endings:
        return _UNSURE
    return "" if _ending(cells[-1]) in endings else _CUT


def _ending(cell: str) -> str:
    """Words as they are, and a number from its decimal mark on, with every digit as 0."""
    if kind_of(cell) is Cell.WORDS:
        return cell
    decimals = _DECIMALS.search(cell)
    return re.sub(r"[-+\d]", "0", decimals[0]) if decimals else ""
