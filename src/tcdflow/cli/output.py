"""Results on standard output, messages on standard error. Text from files stays text."""

import csv
import errno
import json
import math
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import TYPE_CHECKING, Any, TextIO

from tcdflow.schemas.text import printable

if TYPE_CHECKING:
    import pyarrow as pa

TABLE_ROWS = 200
"""A table for the eye stops here; csv and json never do."""

_QUIET_S = 10.0
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def show(table: "pa.Table", format: str) -> None:
    with printing():
        {"table": _write_table, "csv": write_csv, "json": write_json}[format](table, sys.stdout)


@contextmanager
def printing() -> Iterator[None]:
    """Around writes to standard output. Windows reports a closed pipe as an invalid argument."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL and not stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
            raise BrokenPipeError from error
        raise


def write_csv(table: "pa.Table", stream: TextIO) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return printable("'" + value if value.startswith(_FORMULA_STARTS) else value)
        return json.dumps(_for_json(value)) if isinstance(value, list | dict) else value

    if _is_empty_file(stream) and not _is_ascii(table):
        stream.write("\N{BYTE ORDER MARK}")  # or Excel takes UTF-8 for the local code page
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(cell, table.column_names))
    writer.writerows(map(cell, row) for row in rows_of(table))


def write_json(table: "pa.Table", stream: TextIO) -> None:
    stream.write("[")
    for number, row in enumerate(rows_of(table)):
        record = _for_json(dict(zip(table.column_names, row, strict=True)))
        stream.write(("," if number else "") + "\n" + json.dumps(record, default=str))
    stream.write("\n]\n")


def rows_of(table: "pa.Table") -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(max_chunksize=10_000):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with (done, total). Off a terminal it prints plain lines."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        said_at = time.monotonic()

        def print_now_and_then(done: int, total: int) -> None:
            nonlocal said_at
            if done < total and time.monotonic() - said_at >= _QUIET_S:
                said_at = time.monotonic()
                say(f"{title}: {100 * done // total}%")

        yield print_now_and_then
        return
    with Progress(console=console, transient=True, redirect_stdout=False) as progress:
        bar = progress.add_task(title, total=None)
        yield lambda done, total: progress.update(bar, completed=done, total=total)


def _is_empty_file(stream: TextIO) -> bool:
    try:
        stream.flush()
        status = os.fstat(stream.fileno())
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and not status.st_size


def _is_ascii(table: "pa.Table") -> bool:
    from pyarrow.types import is_nested, is_primitive

    # Lists are written as JSON, which is ASCII.
    texts = [
        each for each in table.columns if not (is_primitive(each.type) or is_nested(each.type))
    ]
    values = (value for column in texts for chunk in column.chunks for value in chunk.to_pylist())
    return all(str(each).isascii() for each in chain(table.column_names, values))


def _for_json(value: object) -> object:
    if isinstance(value, dict):
        return {name: _for_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_for_json(each) for each in value]
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, date) else value


def _write_table(table: "pa.Table", stream: TextIO) -> None:
    from tcdflow.cli.terminal import lines

    rows = list(rows_of(table.slice(0, TABLE_ROWS)))
    stream.writelines(f"{line}\n" for line in lines(table.column_names, rows))
    if table.num_rows > TABLE_ROWS:
        say(f"First {TABLE_ROWS} of {table.num_rows} rows; --format csv prints them all.")
