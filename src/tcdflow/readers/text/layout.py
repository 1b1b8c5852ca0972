"""How a text table is laid out, from its first lines: delimiter, header, units and columns."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from itertools import chain, islice
from pathlib import Path

from tcdflow.readers import limits
from tcdflow.readers.tables.column_roles import PERSONAL, TELLING, Role, role_of
from tcdflow.readers.text import rows
from tcdflow.readers.text.header_rows import merged_labels
from tcdflow.readers.text.numbers import Decimal, decimal_mark, parse_number
from tcdflow.readers.text.timestamps import match_clock
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError

SNIFFED_LINES = (24, 200, 5000)
"""More are looked at only if fewer do not end in rows of samples."""
SAMPLE_ROWS = 8
HEADER_LINES = 4
TRANSPOSED_WIDTH = 100
"""A few rows of more cells than this hold a channel each."""
HEAD_BYTES = 2**20

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_NOT_A_NUMBER = re.compile(r"\b(nan|na)\b|#n/a", re.IGNORECASE)
_DIGIT = re.compile(rf"\d|{_NOT_A_NUMBER.pattern}", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?|nan", re.IGNORECASE)


class Cell(Enum):
    MISSING = auto()
    NUMBER = auto()
    CLOCK = auto()
    WORDS = auto()


_VALUES = (Cell.NUMBER, Cell.CLOCK)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: Decimal | None
    above: list[list[str]]
    """The cells of each line above the samples, header and units included."""
    labels: list[str]
    """One for each column; empty where the file has none."""
    units: list[str | None]
    holds: list[Cell]
    """What each column holds in the first rows."""
    width: int
    """How many cells a row usually has. A header may name more."""
    first_line: int
    sample: list[list[str]]
    """Some early rows, in order."""

    @cached_property
    def is_timed(self) -> bool:
        return Cell.CLOCK in self.holds or Role.TIME in map(role_of, self.labels)

    @cached_property
    def value_width(self) -> int:
        """How many cells a row needs, to reach its last column of values."""
        return _value_width(self.holds)


@lru_cache(maxsize=1024)
def kind_of(cell: str) -> Cell:
    if _NOT_A_NUMBER.fullmatch(cell):
        return Cell.NUMBER
    number = parse_number(cell)
    if number is None:
        return Cell.CLOCK if match_clock(cell) else Cell.WORDS
    return Cell.MISSING if math.isnan(number) else Cell.NUMBER


def read_head(chunks: Iterator[bytes]) -> bytes:
    head = b""
    while len(head) < HEAD_BYTES and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head


class NoSamplesError(InputError):
    """The text holds a header at most."""


def sniff(
    path: Path, chunks: Iterator[bytes], *, first_line: int = 1, has_header: bool = True
) -> tuple[Layout, Iterator[bytes]]:
    """The layout, and the chunks from the first row of samples on."""
    head = read_head(chunks)
    ended = max(head.rfind(b"\n"), head.rfind(b"\r")) + 1  # what follows may be cut short
    for count in SNIFFED_LINES:
        raw = [line[0] for line in islice(_LINE.finditer(head, 0, ended), count)]
        lines = [line.decode().rstrip("\r\n") for line in raw]
        lines = [line if rows.is_content(line) else "" for line in lines]
        is_all = len(raw) < count or count == SNIFFED_LINES[-1]
        layout = _layout(path, lines, first_line, has_header, is_all)
        if layout is not None:
            start = sum(map(len, raw[: layout.first_line - first_line]))
            return layout, chain([head[start:]], chunks)
        if is_all:
            break
    raise NoSamplesError(
        path,
        "has no rows of samples. Export the waveform as numbers, one sample to a row; if each "
        "row is a channel, transpose the table.",
    )


def _layout(
    path: Path, lines: list[str], first_line: int, has_header: bool, is_all: bool
) -> Layout | None:
    """None if these lines do not end in rows of samples under a header, and more could."""
    filled = [line for line in lines if _DIGIT.search(line)]
    delimiter = _delimiter(filled[-SAMPLE_ROWS:], lines)
    table = [rows.split(line, delimiter) for line in lines]
    sample = list(islice(filter(_may_be_samples, reversed(table)), SAMPLE_ROWS))
    if not sample or (len(sample) < SAMPLE_ROWS and not is_all):
        return None
    width = Counter(map(len, sample)).most_common(1)[0][0]
    limits.check_channels(path, width - 2)
    holds = [_holds([cells[i] if i < len(cells) else "" for cells in sample]) for i in range(width)]
    start = _first_row(table, holds)
    is_prose = 2 * holds.count(Cell.WORDS) > width
    if start is None or (len(sample) < SAMPLE_ROWS and (is_prose or width > TRANSPOSED_WIDTH)):
        return None
    labels: list[str] = []
    unit_cells: list[str] = []
    if has_header:
        labels, unit_cells, start = _header(lines, table, start, delimiter, holds)
        if not is_all and not any(role_of(label) in TELLING for label in labels):
            return None
        labels = _fit_header(path, labels, holds, table[start:])
        if not labels and _numbers_the_columns(table[start : start + 2]):
            start += 1
    count = max(width, len(labels))
    limits.check_channels(path, count - 2)
    return Layout(
        delimiter,
        decimal_mark(chain.from_iterable(table[start:])),
        table[:start],
        _padded(labels, count),
        [cell if cell not in ("", "-") else None for cell in _padded(unit_cells, count)],
        holds + [Cell.MISSING] * (count - width),
        width,
        first_line + start,
        sample[::-1],
    )


def _numbers_the_columns(first_rows: Sequence[list[str]]) -> bool:
    """pandas heads columns that have no names 0, 1, 2. A lone 0 may be where a signal starts."""
    first, second = first_rows[0], first_rows[-1]
    numbers = first[1:] if first[:1] == [""] else first
    if not numbers or numbers != [str(number) for number in range(len(numbers))]:
        return False
    leaps = any(abs(parse_number(cell) or 0) > len(numbers) for cell in second[-1:])
    return len(numbers) > 2 or leaps


def _padded(cells: list[str], count: int) -> list[str]:
    return [*cells, *[""] * count][:count]


def _delimiter(sample: Sequence[str], lines: Sequence[str]) -> str:
    delimiter = rows.find_delimiter(sample)
    if delimiter == ",":
        # The commas may be decimal marks, in cells parted by spaces or in a single column.
        cells = [line.split() for line in sample]
        if not all(_DECIMAL_COMMA.fullmatch(cell) for line in cells for cell in line):
            return ","
        if any(len(line) > 1 for line in cells):
            return rows.SPACES
        above = [line for line in lines if kind_of(line.split(",")[0]) is Cell.WORDS]
        has_one_label = bool(above) and not re.search("[,:=]", above[-1])
        return ";" if has_one_label or any("," not in line for line in sample) else ","
    if delimiter is None and any(len(line.split()) > 1 for line in sample):
        return rows.SPACES
    return delimiter or "\t"


def _may_be_samples(cells: Sequence[str]) -> bool:
    return Cell.NUMBER in map(kind_of, cells) and not cells[0].endswith("=")


def _holds(cells: Sequence[str]) -> Cell:
    """A column of NaN holds numbers; one that is blank but for a comment or two is MISSING."""
    kinds = [kind_of(cell) for cell in cells if cell]
    kinds = [kind for kind in kinds if kind is not Cell.MISSING] or [Cell.NUMBER] * len(kinds)
    held = max((Cell.NUMBER, Cell.CLOCK, Cell.WORDS), key=kinds.count)
    return Cell.MISSING if not kinds or (held is Cell.WORDS and not all(cells)) else held


def _balance(cells: Sequence[str], holds: Sequence[Cell]) -> tuple[int, int]:
    """How many of the columns of values have a value in this line, and how many have words."""
    kinds = [kind_of(cell) for cell, held in zip(cells, holds, strict=False) if held in _VALUES]
    return sum(kind in _VALUES for kind in kinds), kinds.count(Cell.WORDS)


def _first_row(table: Sequence[list[str]], holds: Sequence[Cell]) -> int | None:
    """The line under the header, if there is one that names a time or a pulse; else the first of
    three in a row that hold values.
    """
    needed = _value_width(holds)
    fitting: list[int] = []
    first = None
    for index, cells in enumerate(table):
        if not any(cells):
            continue
        values, words = _balance(cells, holds)
        if len(cells) >= needed and words <= values and not _is_setting(cells, holds):
            fitting += [index] * (values > words)
        else:
            fitting = []
            if first is not None and _names(cells) > 1:
                first = None  # the rows so far were numbers in the preamble
        if len(fitting) == 3 and first is None:
            first = fitting[0]
            if any(map(_names, table[max(0, first - 3) : first])):
                break
    return first if first is not None else next(iter(fitting), None)


def _value_width(holds: Sequence[Cell]) -> int:
    return max((index + 1 for index, held in enumerate(holds) if held in _VALUES), default=0)


def _names(cells: Sequence[str]) -> int:
    return sum(role_of(_label(cell)) in TELLING for cell in cells if cell)


@lru_cache(maxsize=1024)
def _label(cell: str) -> str:
    return cell.lstrip("#%").strip().strip("'").strip()


@lru_cache(maxsize=1024)
def _unit(cell: str) -> str:
    return re.sub(r"^[(\[](.*)[)\]]$", r"\1", _label(cell)).strip()


def _header(
    lines: Sequence[str], table: Sequence[list[str]], start: int, delimiter: str, holds: list[Cell]
) -> tuple[list[str], list[str], int]:
    """Labels, units and the index of the first row of samples.

    The header is the nearest line that names a time or a pulse; else the nearest that could be one.
    """
    above = [index for index in range(start) if any(table[index])]
    # Rows with a fault, or with nothing but blanks, may come before the first that fit.
    while above and _is_faulty_row(table[above[-1]], holds):
        start = above.pop()
    spaced = delimiter == rows.SPACES
    nearest_first = [
        _header_cells(lines[index], len(holds)) if spaced else table[index]
        for index in reversed(above[-HEADER_LINES:])
    ]
    labels: list[str] = []
    unit_cells: list[str] = []
    for cells in nearest_first:
        if not _may_be_header(cells, holds):
            continue
        if not unit_cells and not _names(labels) and _is_units_row(cells):
            unit_cells, labels = cells, []
        elif not labels or _names(cells):
            labels = cells
            if _names(cells) or len(holds) == 1:
                break
    if not labels:
        return [_label(cell) for cell in unit_cells], [], start
    at = nearest_first.index(labels)
    under, over = nearest_first[:at][::-1], nearest_first[at + 1 : at + 2]
    tidy = [[_label(cell) for cell in cells] for cells in (labels, *under, *over)]
    labels, used = merged_labels(tidy[0], tidy[1 : at + 1], tidy[at + 1 :])
    return labels, ["" if _label(cell) in used else _unit(cell) for cell in unit_cells], start


def _is_faulty_row(cells: Sequence[str], holds: Sequence[Cell]) -> bool:
    values, words = _balance(cells, holds)
    is_wide = len(cells) >= min(2, _value_width(holds))
    return is_wide and values >= words and not (_names(cells) or _is_setting(cells, holds))


def _is_setting(cells: Sequence[str], holds: Sequence[Cell]) -> bool:
    """A name and then numbers, as in `TopValue= 621.6 160`."""
    is_name = kind_of(cells[0]) is Cell.WORDS and not re.search(r"\d\W*$|^\W*\d", cells[0])
    return is_name and (holds[0] in _VALUES or cells[0].endswith("="))


def _may_be_header(cells: Sequence[str], holds: Sequence[Cell]) -> bool:
    """Titles fill one cell. A line about the patient is no header, though it may fill them all."""
    values, words = _balance(cells, holds)
    if not cells:
        return False
    is_personal = any(PERSONAL.search(cell) for cell in cells)
    if names := _names(cells):
        is_full = sum(map(bool, cells)) >= min(2, sum(held in _VALUES for held in holds))
        return names > 1 or (is_full and not (is_personal and ":" in cells[0]))
    if values >= words or is_personal:
        return False
    if re.search("[:=]", cells[0]) and not _is_units_row(cells):
        return False
    return words > 1 or sum(held in _VALUES for held in holds) == 1 or _is_units_row(cells)


def _is_units_row(cells: Sequence[str]) -> bool:
    filled = [_unit(cell) for cell in cells if _unit(cell) not in ("", "-")]
    known = sum(map(units.is_unit, filled))
    has_pulse = any(role_of(cell) is Role.PULSE for cell in filled if not units.is_unit(cell))
    return known > 0 and 3 * known >= len(filled) and not has_pulse


def _header_cells(line: str, width: int) -> list[str]:
    """Between columns parted by spaces, a label may hold spaces of its own."""
    line = line.strip().lstrip("#%").strip()
    words = rows.split(line, rows.SPACES)
    readings = [
        words,
        re.split(r"\s{2,}|\t", line),
        re.split(r"\s+(?![(\[]|\s|(?:l|r|left|right)\b)", line, flags=re.IGNORECASE),
    ]
    return next((cells for cells in readings if len(cells) == width), words)


def _fit_header(
    path: Path, labels: list[str], holds: Sequence[Cell], body: Sequence[list[str]]
) -> list[str]:
    """Refuse a header whose labels cannot be matched to the columns."""
    needed = _value_width(holds)
    if not labels:
        return labels
    if len(labels) == len(holds) - 1 < needed and [row[0] for row in body[:3]] == ["1", "2", "3"]:
        return ["", *labels]  # R writes row numbers, and no label for them
    unfilled = [label for label in labels[len(holds) :] if label]
    if len(labels) < needed or any(role_of(label) is not Role.EVENTS for label in unfilled):
        raise InputError(
            path,
            f"has {len(labels)} label(s) in its header but {len(holds)} cell(s) in its rows. "
            "Save it with tabs or semicolons, so that no label or number holds the separator.",
        )
    return labels
