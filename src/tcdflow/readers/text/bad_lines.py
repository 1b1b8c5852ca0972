"""Rewrite the lines that Arrow cannot parse into lines that it can, and count what was lost."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from tcdflow.readers.tables.column_roles import Role, role_of
from tcdflow.readers.text import rows
from tcdflow.readers.text.layout import Cell, Layout, kind_of
from tcdflow.readers.text.numbers import parse_number
from tcdflow.schemas.errors import InputError

Faults = list[int]
"""Rows."""


class Repair:
    """`numbers` and `texts` are the indices of the columns that are read."""

    def __init__(
        self, path: Path, layout: Layout, numbers: Collection[int], texts: Collection[int]
    ) -> None:
        self.path, self.layout, self.numbers, self.texts = path, layout, numbers, texts
        self.comments: list[tuple[int, str]] = []
        self.misshapen: Faults = []
        self.unreadable: dict[int, Faults] = defaultdict(list)
        self.grouped: dict[int, Faults] = defaultdict(list)
        """Cells such as `1,250` that the layout's decimal mark turns into thousands."""

    def line(self, line: bytes, row: int) -> bytes:
        layout = self.layout
        text = line.decode()
        cells = rows.split(text, layout.delimiter)
        if not any(cells) or not rows.is_content(text):
            return b""
        if len(cells) != layout.width or parse_number(cells[0]) is None:
            if all(kind_of(cell) is Cell.WORDS for cell in cells if cell):
                self._check_not_another_header(cells, row)
                if layout.width > 1:
                    self.misshapen.append(row)
                    return b""
            cells = self._reshaped(cells, row)
        mended = (self._cell(index, cell, row) for index, cell in enumerate(cells))
        return layout.delimiter.join(mended).encode()

    def _check_not_another_header(self, cells: list[str], row: int) -> None:
        """The same header may recur only where times show whether the rows under it run on."""
        labels = [label for label in self.layout.labels if label]
        filled = [cell for cell in cells if cell]
        differs = len(filled) > 1 and any(role_of(cell) is Role.PULSE for cell in filled)
        if (not self.layout.is_timed) if filled == labels else differs:
            raise InputError(
                self.path,
                f"has a second header on line {self.layout.first_line + row}. "
                "Save each table to a file of its own.",
            )

    def _reshaped(self, cells: list[str], row: int) -> list[str]:
        """A row that lacks values, or has too many, does not show which column each is from."""
        layout = self.layout
        extra = [cell for cell in cells[layout.width :] if cell]
        has_comment_column = len(layout.labels) > layout.width
        overflows = bool(extra) and kind_of(extra[0]) is not Cell.WORDS and not has_comment_column
        if overflows or len(cells) < layout.value_width:
            self.misshapen.append(row)
            return ["nan" if index in self.numbers else "" for index in range(layout.width)]
        if extra:
            self.comments.append((row, " ".join(extra)))
        return [*cells, *[""] * layout.width][: layout.width]

    def _cell(self, index: int, cell: str, row: int) -> str:
        if index not in self.numbers:
            return _quoted(cell) if index in self.texts and cell else ""
        number = parse_number(cell, self.layout.decimal)
        if number is None:
            if role_of(self.layout.labels[index]) is Role.EVENTS:
                self.comments.append((row, cell))
            else:
                self.unreadable[index].append(row)
            return "nan"
        if abs(number) >= 1000 and number != parse_number(cell):
            self.grouped[index].append(row)
        if self.layout.decimal == ",":
            return _quoted(repr(number).replace(".", ","))
        return repr(number)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'
