"""A table of parsed columns, from text or Parquet."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tcdflow.readers.tables.column_roles import Role, role_of
from tcdflow.schemas.recording import Floats, Indices, Mask

_MANY_CHANGES = 100
"""A column of markers that changes this often, and in every tenth row, is no list of codes."""


@dataclass(eq=False)
class ParsedColumn:
    number: int
    """In the file, from 1."""
    label: str
    unit: str | None
    values: Floats
    is_clock: bool = False
    """The cells were clock times or timestamps, and `values` are seconds."""
    origin: datetime | None = None
    """Where a clock's seconds count from, if the file gives a date."""

    @property
    def role(self) -> Role:
        return role_of(self.label, self.unit)

    @property
    def holds_samples(self) -> bool:
        if self.role is Role.EVENTS:
            return not self.is_clock and _is_measured(self.values)
        return not self.is_clock and self.role in (Role.PULSE, Role.OTHER)

    @property
    def first_timestamp(self) -> datetime | None:
        if self.origin is None or not np.isfinite(self.values[0]):
            return None
        return self.origin + timedelta(seconds=float(self.values[0]))

    @property
    def name(self) -> str:
        return f"'{self.label}'" if self.label else f"column {self.number}"


@dataclass(eq=False)
class ParsedTable:
    path: Path
    columns: list[ParsedColumn]
    comments: list[tuple[int, str]] = field(default_factory=list)
    """(row, text)"""
    blank_rows: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    warnings: list[str] = field(default_factory=list)
    first_line: int | None = None
    """The line of row 0, in a file that has lines."""
    personal: str = field(default="", repr=False)
    """What the header says about the patient, to be withheld from comments."""
    faulty_rows: list[int] = field(default_factory=list)
    """Rows with a cell that could not be read, counted before any row is dropped."""
    groups: dict[ParsedColumn, list[tuple[int, str]]] = field(default_factory=dict, repr=False)
    """Columns of words, such as a side, with (row, text) where they change. Never stored."""
    _dropped: list[Indices] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def signals(self, time: ParsedColumn | None) -> list[ParsedColumn]:
        return [column for column in self.columns if column.holds_samples and column is not time]

    def row_in_file(self, row: int) -> int:
        for dropped in reversed(self._dropped):
            row += int(np.searchsorted(dropped - np.arange(len(dropped)), row, side="right"))
        return row

    def where(self, row: int) -> str:
        """A row as the user finds it in the file."""
        row = self.row_in_file(row)
        return f"row {row + 1}" if self.first_line is None else f"line {self.first_line + row}"

    def warn(self, rows: Mask, what: str, advice: str = "") -> None:
        if count := np.count_nonzero(rows):
            first = self.where(int(np.argmax(rows)))
            self.warnings.append(f"{count:,} {what}, the first on {first}.{advice}")

    def drop(self, unwanted: Mask) -> None:
        """Remove rows. A comment on one moves to the next row that stays."""
        dropped = np.flatnonzero(unwanted)
        if len(dropped) == 0:
            return
        count = len(self) - len(dropped)
        kept = slice(count) if dropped[0] == count else ~unwanted
        for column in self.columns:
            column.values = column.values[kept]
        self.comments = [
            (max(0, min(count - 1, row - int(np.searchsorted(dropped, row)))), text)
            for row, text in self.comments
        ]
        self._dropped.append(dropped)


def _is_measured(values: Floats) -> bool:
    """Whether a column of markers holds a trigger's voltage rather than codes."""
    numbers = values[np.isfinite(values)]
    if np.count_nonzero(np.diff(numbers)) > max(_MANY_CHANGES, len(values) / 10):
        return True
    return len(numbers) > len(values) / 2 and bool((numbers % 1).any())
