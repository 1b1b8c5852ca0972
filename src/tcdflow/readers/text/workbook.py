"""A workbook as tab-separated text, so that it is read by the same rules as any table.

calamine reads it, many times faster than openpyxl. openpyxl is kept for what calamine does not
give of an xlsx file: formats and formulas, error cells, and a sheet too sparse to hold in memory.
"""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Any

from tcdflow.readers import limits
from tcdflow.schemas.errors import InputError

ZIP, XLS = b"PK\3\4", b"\xd0\xcf\x11\xe0"
MAX_ROWS = 2**20
"""What a sheet can hold."""
MIN_SIGNAL_ROWS = 200
"""A sheet with this many rows of numbers is a signal, not a summary: 5 s at the lowest rate."""
MAX_BLANK_CELLS = 5_000_000

_ROWS_AT_ONCE = 20_000
_XLSX_PART, _ODS_PART = "xl/workbook.xml", "content.xml"
_REPEATS = re.compile(rb'number-(rows|columns)-repeated="(\d+)"')
_XLS_STREAM = "\0Workbook\0".encode("utf-16-le")
_WIDE_OR_ERROR = re.compile(rb' r="[A-Z]{2}| t="e"')

Rows = Iterator[Sequence[object]]


def is_workbook(path: Path, head: bytes) -> bool:
    if head.startswith(XLS):  # Word's files start so too. The list of parts is at either end.
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 2**16))
            return path.suffix.lower() == ".xls" or _XLS_STREAM in head + file.read()
    if not head.startswith(ZIP):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            kind = archive.open("mimetype").read(64) if "mimetype" in names else b""
            return _XLSX_PART in names or b"opendocument.spreadsheet" in kind
    except zipfile.BadZipFile:
        return path.suffix.lower() in (".xlsx", ".ods")


def as_text(path: Path, file: IO[bytes], as_typed: bool) -> Iterator[bytes]:
    by_openpyxl = False
    if file.read(len(ZIP)) == ZIP:
        with zipfile.ZipFile(file) as archive:
            expanded_bytes = sum(member.file_size for member in archive.infolist())
            limits.check_expansion(path, path.stat().st_size, expanded_bytes)
            if _ODS_PART in archive.namelist():
                _check_ods_extent(path, archive.read(_ODS_PART))
            by_openpyxl = _XLSX_PART in archive.namelist() and (as_typed or _is_unusual(archive))
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        rows = _by_openpyxl(path, file, as_typed) if by_openpyxl else _by_calamine(path, file)
    while True:
        with warnings.catch_warnings(action="ignore"):
            lines = ["\t".join(map(_as_text, row)) + "\n" for row in islice(rows, _ROWS_AT_ONCE)]
        if not lines:
            return
        yield "".join(lines).encode()


def _is_unusual(archive: zipfile.ZipFile) -> bool:
    """calamine reads #N/A as a blank, and allocates every cell up to a stray one far out."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as sheet:
                while text := sheet.read(2**20):
                    if _WIDE_OR_ERROR.search(text + sheet.readline(16)):
                        return True
    return False


def _check_ods_extent(path: Path, content: bytes) -> None:
    """calamine allocates every cell up to a stray one, and ends the process if it cannot."""
    for sheet in content.split(b"<table:table ")[1:]:
        height = width = 0
        for row in sheet[: sheet.rfind(b"value-type=") + 11].split(b"<table:table-row")[1:]:
            filled = row[: row.rfind(b"value-type=") + 1]
            height += next((int(n) for of, n in _REPEATS.findall(row) if of == b"rows"), 1)
            repeats = sum(int(n) for of, n in _REPEATS.findall(filled) if of == b"columns")
            width = max(width, filled.count(b"table-cell ") + repeats)
        if height * width > MAX_BLANK_CELLS + len(sheet):
            raise InputError(
                path,
                f"has cells as far out as row {height:,} and about column {width:,}, with mostly "
                "blanks between. Delete the stray ones, or save it as xlsx.",
            )


def _by_calamine(path: Path, file: IO[bytes]) -> Rows:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with CalamineWorkbook.from_filelike(file) as book:
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets = [book.get_sheet_by_name(name) for name in names]
    starts = (iter(each.to_python(nrows=2 * MIN_SIGNAL_ROWS)) for each in sheets)
    sheet = sheets[_choose_sheet(path, starts)]
    if sheet.start is None:
        return iter(())
    blanks = [""] * sheet.start[1]  # so that columns keep their numbers
    return ([*blanks, *row] for row in sheet.iter_rows())


def _by_openpyxl(path: Path, file: IO[bytes], as_typed: bool) -> Rows:
    import openpyxl

    sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    sheet = sheets[_choose_sheet(path, map(_rows, sheets))]
    if not as_typed:
        return _rows(sheet)
    formulas = _rows(openpyxl.load_workbook(file, read_only=True)[sheet.title])
    cells = _rows(sheet, values_only=False)
    return (tuple(map(_as_typed, *pair)) for pair in zip(cells, formulas, strict=True))


def _rows(sheet: Any, *, values_only: bool = True) -> Rows:
    """The size that a sheet states is often wrong, so rows are padded to the widest so far."""
    sheet.reset_dimensions()
    width = 0
    for row in islice(sheet.iter_rows(values_only=values_only), MAX_ROWS):
        cells = tuple(row[: 2 * limits.MAX_CHANNELS])
        width = max(width, len(cells))
        yield cells + (None,) * (width - len(cells))


def _choose_sheet(path: Path, sheets: Iterable[Rows]) -> int:
    """The sheet that holds a signal; failing that, the first that holds anything."""
    starts = [list(islice(rows, 2 * MIN_SIGNAL_ROWS)) for rows in sheets]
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
    return (signals or filled or [0])[0]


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
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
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
