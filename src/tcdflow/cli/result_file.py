"""A result as a file: written aside, then renamed, so that a failure leaves any old one whole."""

import json
import math
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcdflow.aside import written_aside
from tcdflow.cli.output import rows_of, write_csv, write_json
from tcdflow.schemas.errors import TcdflowError, UsageError
from tcdflow.schemas.text import printable

if TYPE_CHECKING:
    import pyarrow as pa

SHEET_ROWS = 2**20
CELL_CHARACTERS = 2**15 - 1
"""What a sheet, and a cell of it, can hold."""


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(f"--output {path}: end its name with one of {', '.join(_WRITERS)}.")
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"--output {path}: name a file in a folder that exists.")


def export(table: "pa.Table", path: Path) -> None:
    try:
        with written_aside(path.resolve()) as aside:
            _WRITERS[path.suffix.lower()](table, aside)
    except OSError as error:
        raise TcdflowError(
            f"Cannot write {path}: {error.strerror or error}. Choose another --output."
        ) from error


def _csv(table: "pa.Table", path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(table, file)


def _json(table: "pa.Table", path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        write_json(table, file)


def _parquet(table: "pa.Table", path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        pq.write_table(table, path, compression="zstd")
    except pa.ArrowNotImplementedError as error:
        raise UsageError(f"Parquet cannot hold a column ({error}). Cast it in the query.") from None


def _xlsx(table: "pa.Table", path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if table.num_rows >= SHEET_ROWS:
        raise UsageError(f"{table.num_rows} rows do not fit in a sheet. Write CSV or Parquet.")
    rows = [[_for_sheet(value) for value in row] for row in (table.column_names, *rows_of(table))]
    book = Workbook(write_only=True)
    sheet = book.create_sheet("tcdflow")
    sheet.freeze_panes = "A2"

    def as_text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type = "s"  # never a formula or an error code
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # nor once it is edited
        return cell

    with path.open("wb") as file:
        for row in rows:
            sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
        book.save(file)


def _for_sheet(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime | time) and value.tzinfo:
        return value.isoformat()
    if value is None or isinstance(value, int | Decimal | date | time):
        return value
    text = json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)
    text = printable(text).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")  # not in XML
    if len(text) > CELL_CHARACTERS:
        raise UsageError(
            f"A value of {len(text)} characters does not fit in a cell. "
            "Leave its column out, or write CSV or Parquet."
        )
    return text


_WRITERS: dict[str, Callable[["pa.Table", Path], None]] = {
    ".csv": _csv,
    ".parquet": _parquet,
    ".json": _json,
    ".xlsx": _xlsx,
}
