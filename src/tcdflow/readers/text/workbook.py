"""An xlsx workbook as tab-separated text, so that it is read by the same rules as any table."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any

from tcdflow.readers import limits
from tcdflow.schemas.errors import InputError

ZIP = b"PK\3\4"
MAX_ROWS = 2**20
"""What a sheet can hold."""
MIN_SIGNAL_ROWS = 200
"""A sheet with this many rows of numbers is a signal, not a summary: 5 s at the lowest rate."""

_ROWS_AT_ONCE = 20_000


def is_workbook(path: Path, head: bytes) -> bool:
    if not head.startswith(ZIP):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return path.suffix.lower() == ".xlsx"


def as_text(path: Path, file: IO[bytes], as_typed: bool) -> Iterator[bytes]:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        expanded_bytes = sum(member.file_size for member in archive.infolist())
    limits.check_expansion(path, path.stat().st_size, expanded_bytes)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _choose_sheet(path, book.worksheets)
        rows = _rows(sheet)
        if as_typed:
            formulas = _rows(openpyxl.load_workbook(file, read_only=True)[sheet.title])
            cells = _rows(sheet, values_only=False)
            rows = (tuple(map(_as_typed, *pair)) for pair in zip(cells, formulas, strict=True))
    while True:
        with warnings.catch_warnings(action="ignore"):
            lines = ["\t".join(map(_as_text, row)) + "\n" for row in islice(rows, _ROWS_AT_ONCE)]
        if not lines:
            return
        yield "".join(lines).encode()


def _rows(sheet: Any, *, values_only: bool = True) -> Iterator[tuple[object, ...]]:
    """The size that a sheet states is often wrong, so rows are padded to the widest so far."""
    sheet.reset_dimensions()
    width = 0
    for row in islice(sheet.iter_rows(values_only=values_only), MAX_ROWS):
        cells = tuple(row[: 2 * limits.MAX_CHANNELS])
        width = max(width, len(cells))
        yield cells + (None,) * (width - len(cells))


def _choose_sheet(path: Path, sheets: list[Any]) -> Any:
    """The sheet that holds a signal; failing that, the first that holds anything."""
    if len(sheets) == 1:
        return sheets[0]
    starts = [list(islice(_rows(sheet), 2 * MIN_SIGNAL_ROWS)) for sheet in sheets]
    signals = [
        index
        for index, rows in enumerate(starts)
        if sum(any(isinstance(cell, int | float) for cell in row) for row in rows)
        >= MIN_SIGNAL_ROWS
    ]
    if len(signals) > 1:
        raise InputError(
            path,
            f"has long tables on sheets {', '.join(str(index + 1) for index in signals)}, and a "
            "file is one recording. Save each sheet to a file of its own.",
        )
    filled = [index for index, rows in enumerate(starts) if any(map(any, rows))]
    return sheets[(signals or filled or [0])[0]]


def _as_typed(cell: Any, formula: object) -> object:
    """A formula that was never worked out is its text, and the format `000` keeps 007."""
    if cell is None:
        return None
    if cell.value is None:
        is_empty_result = cell.data_type != "n"
        return None if is_empty_result else getattr(formula, "text", formula)
    if type(cell.value) is int and re.fullmatch("0+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str):
        text = re.sub(r"[\t\r\n]+", " ", value)
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    return str(value)
