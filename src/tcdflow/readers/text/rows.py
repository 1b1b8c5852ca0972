"""Lines as cells, and a forgiving reader for small tables such as manifests and annotations."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from tcdflow.readers.failures import as_input_errors
from tcdflow.readers.text.numbers import parse_number
from tcdflow.readers.text.source import GUESSED_ENCODING, TextSource, peek
from tcdflow.schemas.errors import InputError

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
"""In order of preference: commas and spaces also occur inside cells."""

_NOT_CONTENT = re.compile(r'\s*(```\w*|"?sep=.?"?)\s*', re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+)?\s*")
_SNIFFED_LINES = 50


@dataclass(frozen=True)
class Row:
    line: int
    """In the file, from 1."""
    cells: tuple[str, ...]


def split(line: str, delimiter: str) -> list[str]:
    """Cells without their quotes and surrounding spaces."""
    if delimiter == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_content(line: str) -> bool:
    """False for a code fence, and for the line that tells Excel the separator."""
    return not _NOT_CONTENT.fullmatch(line)


def find_delimiter(lines: Sequence[str]) -> str | None:
    """The first delimiter, spaces apart, that cuts most of these lines into several cells."""
    for delimiter in DELIMITERS[:-1]:
        cut = sum(delimiter in line and len(split(line, delimiter)) > 1 for line in lines)
        if cut and 2 * cut >= len(lines):
            return delimiter
    return None


def read_rows(
    path: str | PathLike[str], encoding: str | None = None, notices: list[str] | None = None
) -> list[Row]:
    """The rows of a small table in a text file or workbook, from its header or first row on.

    Title lines, blank rows and blank columns are left out, and all rows have the same length.
    Cells stay text: `numbers.parse_number` reads them, with decimal commas too. A guessed code
    page is reported in `notices`.
    """
    path = Path(path)
    with as_input_errors(path, "a table"):
        source = TextSource(path, encoding, as_typed=True)
        content = b"".join(source.chunks())
        if content.strip() and peek(content[:4096]) is None:
            raise InputError(path, "is not a table. Save it as CSV or xlsx.")
        if source.guessed_encoding and notices is not None:
            notices.append(f"{path}: {GUESSED_ENCODING}")
        return rows_of(content)


def rows_of(content: bytes) -> list[Row]:
    lines = [line.decode(errors="replace") for line in content.splitlines()]
    lines = [line if is_content(line) else "" for line in lines]
    filled = [line for line in lines if line.strip()]
    delimiter = None if _is_one_column(filled) else find_delimiter(filled[-_SNIFFED_LINES:])
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter or "\t", skipinitialspace=True
    )
    rows, line_number = [], 1
    for cells in reader:
        if any(cell.strip() for cell in cells):
            rows.append(Row(line_number, tuple(cell.strip() for cell in cells)))
        line_number = reader.line_num + 1
    return _without_blank_columns(rows[_first_of_table(rows) :])


def _is_one_column(lines: Sequence[str]) -> bool:
    """Under a header that has no comma, the comma in `1,25` is a decimal one."""
    header = next((line for line in reversed(lines) if not _COMMA_NUMBER.fullmatch(line)), None)
    return header is not None and header is not lines[-1] and find_delimiter([header]) is None


def _first_of_table(rows: Sequence[Row]) -> int:
    """Titles and export details fill fewer cells than the header and the rows under it do."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    counts = Counter(filled)
    usual = max(counts, key=lambda count: (counts[count] * count, count), default=0)
    least = max(usual, min(2, max(filled, default=0)))
    first = next((index for index, count in enumerate(filled) if count >= least), 0)
    return first - 1 if first and _is_header_with_blanks(rows[first - 1], rows[first]) else first


def _is_header_with_blanks(above: Row, row: Row) -> bool:
    """As over a data frame's index. A title starts where the table does, and has one cell."""

    def has_number(each: Row) -> bool:
        return any(parse_number(cell) is not None for cell in each.cells if cell)

    named, used = ([i for i, cell in enumerate(each.cells) if cell] for each in (above, row))
    return has_number(row) and not has_number(above) and (len(named) > 1 or named[0] > used[0])


def _without_blank_columns(rows: Sequence[Row]) -> list[Row]:
    used = sorted({index for row in rows for index, cell in enumerate(row.cells) if cell})
    return [
        Row(row.line, tuple(row.cells[i] if i < len(row.cells) else "" for i in used))
        for row in rows
    ]
