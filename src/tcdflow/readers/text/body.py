"""The rows of a text table, as columns. Arrow parses them, after repair where it has to."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from tcdflow.readers import arrow, limits
from tcdflow.readers.tables.column_roles import Role, is_assigned, is_group_label, role_of
from tcdflow.readers.tables.long_format import CHECKED_ROWS
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.text import rows
from tcdflow.readers.text.bad_lines import Faults, Repair
from tcdflow.readers.text.last_line import is_cut_short
from tcdflow.readers.text.layout import Cell, Layout
from tcdflow.readers.text.numbers import MISSING
from tcdflow.readers.text.preamble import personal_details
from tcdflow.readers.text.timestamps import Clock, date_clocks
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Floats

PIECE_BYTES = 2**18
"""A chunk that Arrow refuses is repaired in pieces, so that one bad cell costs little."""
LARGE_BYTES = 2**20
"""From here on, threads gain more than they cost."""
MAX_FAULTY_SHARE = 0.05
MAX_FAULTS_ANYWAY = 4
"""Beyond both, the fault is in how the file is understood, not in a few cells."""

_NULLS = [*MISSING, " "]


def read_table(
    path: Path, layout: Layout, chunks: Iterable[bytes], options: ReadOptions
) -> ParsedTable:
    body = _Body(path, layout, options)
    previous, is_cut = b"", False
    with ThreadPoolExecutor(1) as background:
        for chunk in chunks:
            if chunk and not chunk.endswith((b"\n", b"\r")):  # the last line
                end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
                before = previous + chunk[:end] if end < PIECE_BYTES else chunk[:end]
                is_cut = is_cut_short(chunk[end:].decode(), before, layout)
                chunk = chunk[:end] if is_cut else chunk
            body.add(chunk, background)
            previous = chunk
        body.catch_up()
    line = layout.first_line + body.rows
    warnings = [f"The last line ({line}) is cut short, and is left out."] if is_cut else []
    return body.finish(options, warnings)


def _pieces(text: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(text):
        least = start + PIECE_BYTES
        end = text.find(b"\n", least) + 1 or text.find(b"\r", least) + 1 or len(text)
        yield text[start:end]
        start = end


def _single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    for end in (b"\n", b"\r"):
        text = text.replace(b" " + end, end).replace(end + b" ", end)
    return text.strip(b" ")


def _count_lines(text: bytes) -> int:
    ends = text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")
    return ends + (not text.endswith((b"\n", b"\r")))


def _wanted(layout: Layout, options: ReadOptions) -> dict[int, Cell]:
    """How to read each column that is read. Words are read only as comments: they may be names."""
    wanted: dict[int, Cell] = {}
    for index, held in enumerate(layout.holds[: layout.width]):
        role = role_of(layout.labels[index], layout.units[index])
        is_spare = index >= layout.value_width and not any(layout.labels[index:])
        is_key = held is Cell.MISSING and is_group_label(layout.labels[index])
        if (is_key or role is Role.PERSONAL) and not is_assigned(layout.labels[index], options):
            continue
        if held in (Cell.NUMBER, Cell.CLOCK):
            wanted[index] = held
        elif role is Role.EVENTS or (is_spare and held is Cell.MISSING):
            wanted[index] = Cell.WORDS
        elif held is Cell.MISSING or role is Role.PULSE:
            wanted[index] = Cell.NUMBER
    return wanted


class _Growing:
    """A column that is filled in place, so that a long recording is never held twice."""

    def __init__(self) -> None:
        self.values, self.count = np.empty(0), 0

    def reserve(self, needed: int, expected: int) -> None:
        if needed > len(self.values):
            larger = np.empty(max(needed, expected, 2 * len(self.values)))
            larger[: self.count] = self.values[: self.count]
            self.values = larger

    def extend(self, values: Floats) -> None:
        self.values[self.count : self.count + len(values)] = values
        self.count += len(values)

    def finished(self) -> Floats:
        self.values.resize(self.count, refcheck=False)
        return self.values


class _Body:
    """Gathers the columns. Every line becomes a row, so that a row's line is always known."""

    def __init__(self, path: Path, layout: Layout, options: ReadOptions) -> None:
        import pyarrow as pa
        from pyarrow import csv

        self.path, self.layout = path, layout
        self.wanted = wanted = _wanted(layout, options)
        self.numbers = [index for index, held in wanted.items() if held is Cell.NUMBER]
        if not self.numbers:
            raise InputError(path, "has no column of samples. Export the waveform as numbers.")
        self.clocks = {index: Clock() for index, held in wanted.items() if held is Cell.CLOCK}
        self.last_remarks = {index: "" for index, held in wanted.items() if held is Cell.WORDS}
        self.groups: dict[int, list[tuple[int, str]]] = {
            index: []
            for index, held in enumerate(layout.holds[: layout.width])
            if index not in wanted and (held is Cell.WORDS or is_group_label(layout.labels[index]))
        }
        self.read = wanted | dict.fromkeys(self.groups, Cell.WORDS)
        self.repair = Repair(path, layout, set(self.numbers), self.read.keys() - self.numbers)
        self.values = {index: _Growing() for index in sorted([*self.numbers, *self.clocks])}
        self.comments: list[tuple[int, str]] = []
        self.waiting: tuple[bytes, Future[Any] | None] = b"", None
        self.blank_rows: list[int] = []
        self.rows = self.parsed_bytes = 0
        self.file_bytes = path.stat().st_size
        self.parsing = csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False)
        self.conversion = csv.ConvertOptions(
            column_types={
                str(index): pa.float64() if held is Cell.NUMBER else pa.string()
                for index, held in self.read.items()
            },
            include_columns=[str(index) for index in self.read],
            null_values=_NULLS,
            strings_can_be_null=False,
            decimal_point=layout.decimal or ".",
            check_utf8=False,
        )

    def add(self, text: bytes, background: Executor) -> None:
        """A large chunk is parsed while the one before is stored and the next is read."""
        if self.layout.delimiter == rows.SPACES:
            text = _single_spaced(text)
        parsing = background.submit(self._parse, text) if len(text) > LARGE_BYTES else None
        self.catch_up()
        self.waiting = text, parsing

    def catch_up(self) -> None:
        (text, parsing), self.waiting = self.waiting, (b"", None)
        if text and not self._store(text, parsing.result() if parsing else self._parse(text)):
            for piece in _pieces(text):
                if len(piece) == len(text) or not self._take(piece):
                    self._take_repaired(piece.splitlines())

    def _take_repaired(self, lines: list[bytes]) -> None:
        """Repair the lines with too few or too many cells, and then, if need be, all of them."""
        delimiter, usual = self.layout.delimiter.encode(), self.layout.width - 1
        mended = list(lines)
        odd = {at for at, line in enumerate(lines) if line.count(delimiter) != usual}
        for to_repair in (odd, (at for at in range(len(lines)) if at not in odd)):
            for at in to_repair:
                mended[at] = self.repair.line(lines[at], self.rows + at)
            if self._take(b"\n".join([*mended, b""])):
                return
        line = self.layout.first_line + self.rows
        raise InputError(self.path, f"is not a table from line {line} on. Export it again.")

    def _take(self, text: bytes) -> bool:
        """Add these lines as they are, unless Arrow refuses them."""
        return self._store(text, self._parse(text))

    def _parse(self, text: bytes) -> Any:
        """An Arrow table with a row for each line, or None."""
        import pyarrow as pa
        from pyarrow import csv

        reading = csv.ReadOptions(
            column_names=[str(index) for index in range(self.layout.width)],
            use_threads=len(text) > LARGE_BYTES,
        )
        try:
            table = csv.read_csv(pa.BufferReader(text), reading, self.parsing, self.conversion)
        except pa.ArrowInvalid:
            return None
        if b'"' in text and table.num_rows != _count_lines(text):
            return None  # a quote that is never closed has swallowed lines
        return table

    def _store(self, text: bytes, table: Any) -> bool:
        if table is None:
            return False
        self._reserve(self.rows + table.num_rows, len(text))
        for index, column in zip(self.read, table.columns, strict=True):
            row = self.rows
            for cells in column.chunks:
                self._add_cells(index, cells, row)
                row += len(cells)
        self._note_blank_rows(text, table)
        self.rows += table.num_rows
        return True

    def _reserve(self, needed: int, new_bytes: int) -> None:
        """Past the first megabyte, make room for the whole file. Unused room costs no memory."""
        limits.check_samples(self.path, needed * len(self.values))
        self.parsed_bytes += new_bytes
        rows_in_file = needed * self.file_bytes // self.parsed_bytes
        expected = min(round(1.1 * rows_in_file), limits.MAX_SAMPLES // len(self.values))
        for column in self.values.values():
            column.reserve(needed, expected if self.parsed_bytes > 2**20 else 0)

    def _add_cells(self, index: int, cells: Any, row: int) -> None:
        if len(cells) == 0:
            return
        if index in self.clocks:
            self.values[index].extend(self.clocks[index].parse(*arrow.strings(cells)))
        elif index in self.values:
            self.values[index].extend(arrow.floats(cells))
        elif index in self.groups:
            if len(self.groups[index]) < CHECKED_ROWS:
                self.groups[index] += [(row + at, text) for at, text in arrow.changes(cells)]
        else:
            for at, remark in arrow.changes(cells):
                if remark != self.last_remarks[index] and remark not in MISSING and remark != "0":
                    self.comments.append((row + at, remark))
                self.last_remarks[index] = remark

    def _note_blank_rows(self, text: bytes, table: Any) -> None:
        """Tell blank rows from rows of NA, which only a table with no times needs."""
        if not self.layout.is_timed and all(
            table.column(str(index)).null_count for index in self.numbers
        ):
            # In a single column, "" is how CSV writers tell an empty cell from a blank row.
            filler = (b' "' if self.layout.width > 1 else b" ") + self.layout.delimiter.encode()
            lines = enumerate(text.splitlines(), start=self.rows)
            self.blank_rows += [row for row, line in lines if not line.strip(filler)]

    def finish(self, options: ReadOptions, warnings: list[str]) -> ParsedTable:
        layout = self.layout
        columns = {
            index: ParsedColumn(
                index + 1, layout.labels[index], layout.units[index], data.finished()
            )
            for index, data in self.values.items()
        }
        self.values.clear()
        warnings += self._report(self.repair.misshapen, "line(s) do not fit the table's columns")
        for index, faults in sorted(self.repair.unreadable.items()):
            column = columns[index]
            if column.role is Role.OTHER and self._are_many(faults):
                warnings.append(f"{columns.pop(index).name} holds words, and is left out.")
            else:
                warnings += self._report(faults, f"cell(s) of {column.name} are not numbers")
        warnings += [
            f"{columns[index].name} is read as having thousands separators, first on line "
            f"{layout.first_line + min(faults)}. If they are decimal marks, use one kind only."
            for index, faults in self.repair.grouped.items()
            if index in columns and columns[index].role not in (Role.TIME, Role.COUNTER)
        ]
        warnings += [
            f"'{label}' holds neither numbers, clock times nor timestamps, and is ignored."
            for index, label in enumerate(layout.labels)
            if index not in self.wanted and role_of(label) is Role.TIME
        ]
        clocks = {columns[index]: clock for index, clock in self.clocks.items()}
        date_clocks(self.path, clocks, options.date_order, warnings)
        comments = sorted(self.comments + self.repair.comments)
        faulty = sorted(self.repair.misshapen)
        for index in self.repair.unreadable.keys() & columns.keys():
            faulty += self.repair.unreadable[index]
        groups = {
            ParsedColumn(index + 1, layout.labels[index], None, np.empty(0)): changes
            for index, changes in self.groups.items()
        }
        return ParsedTable(
            self.path,
            list(columns.values()),
            comments,
            np.array(self.blank_rows, dtype=np.int64),
            warnings,
            layout.first_line,
            personal_details(layout.above) if comments else "",
            faulty,
            groups,
        )

    def _are_many(self, faults: Faults) -> bool:
        return len(faults) > max(MAX_FAULTS_ANYWAY, MAX_FAULTY_SHARE * self.rows)

    def _report(self, faults: Faults, what: str) -> list[str]:
        line = self.layout.first_line + min(faults, default=0)
        where = f"{len(faults):,} {what}, the first on line {line}"
        if self._are_many(faults):
            raise InputError(self.path, f"{where}. Export it again, with one number to a cell.")
        return [f"{where}. They are read as missing."] if faults else []
