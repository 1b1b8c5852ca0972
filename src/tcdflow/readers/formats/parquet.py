"""Parquet tables with a row for each sample."""

import re
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from tcdflow.readers import arrow, limits
from tcdflow.readers.base import Format
from tcdflow.readers.tables.column_roles import TELLING, Role, is_assigned, is_group_label, role_of
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.time_axis import UNIX_EPOCH
from tcdflow.readers.tables.to_recording import recording_of
from tcdflow.readers.text.preamble import stated_rate_hz
from tcdflow.readers.text.timestamps import Clock, date_clocks
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Floats, Recording

_PANDAS_INDEX = "__index_level_"
_TWO_LEVELS = re.compile(r"\('([^']*)', '([^']*)'\)")


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"PAR1")


def read(path: Path, options: ReadOptions) -> Recording:
    from pyarrow import parquet

    table = ParsedTable(path, [])
    clocks: dict[ParsedColumn, Clock] = {}
    with path.open("rb") as source, parquet.ParquetFile(source) as file:
        _check_size(path, file.metadata)
        schema = file.schema_arrow
        for number, field in enumerate(schema, start=1):
            is_read = role_of(field.name) is not Role.PERSONAL or is_assigned(field.name, options)
            if is_read or is_group_label(field.name):
                namesakes = file.read([field.name])
                cells = namesakes.column(schema.names[: number - 1].count(field.name))
                if is_read:
                    _add_column(table, clocks, number, field, cells)
                else:
                    _add_group(table, ParsedColumn(number, field.name, None, np.empty(0)), cells)
    if not table.columns:
        raise InputError(path, "has no column of numbers. Export it with one sample to a row.")
    date_clocks(path, clocks, options.date_order, table.warnings)
    notes = [
        [key.decode(errors="replace"), value.decode(errors="replace")]
        for key, value in (schema.metadata or {}).items()
    ]
    return recording_of(table, FORMAT.name, options, stated_rate_hz(path, notes, None))


def _check_size(path: Path, metadata: Any) -> None:
    limits.check_channels(path, metadata.num_columns - 1)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.check_samples(path, rows * metadata.num_columns)
    limits.check_expansion(path, path.stat().st_size, rows * metadata.num_columns)
    limits.check_expanded_size(path, sum(group.total_byte_size for group in groups))


def _add_column(
    table: ParsedTable, clocks: dict[ParsedColumn, Clock], number: int, field: Any, cells: Any
) -> None:
    import pyarrow as pa

    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    is_index = field.name.startswith(_PANDAS_INDEX)
    label = ("index" if pa.types.is_integer(kind) else "") if is_index else _label(field.name)
    unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace") or None
    column = ParsedColumn(number, label, unit, np.empty(0))
    is_clock = pa.types.is_time(kind) or pa.types.is_date(kind)
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        _read_ticks(column, cells, kind)
    elif pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        column.values = _floats(cells)
    elif is_clock or pa.types.is_string(kind) or pa.types.is_large_string(kind):
        texts = cells.cast(pa.string()).combine_chunks()
        if column.role is Role.EVENTS and len(texts):
            table.comments += [(row, text) for row, text in arrow.changes(texts) if text]
        if column.role in TELLING and (numbers := _numbers_in(cells)) is not None:
            column.values = numbers
        elif column.role is Role.TIME or pa.types.is_time(kind):
            clocks[column] = Clock()
            column.values = clocks[column].parse(*arrow.strings(texts))
        else:
            if column.role is not Role.EVENTS:
                _add_group(table, column, cells)
            return
    else:
        return
    table.columns.insert(0 if is_index else len(table.columns), column)


def _add_group(table: ParsedTable, column: ParsedColumn, cells: Any) -> None:
    if len(cells):
        table.groups[column] = arrow.changes(cells.cast("string").combine_chunks())


def _label(name: str) -> str:
    """pandas numbers columns that have no name, and writes two header rows as a tuple."""
    if levels := _TWO_LEVELS.fullmatch(name):
        return f"{levels[1]} ({levels[2]})" if levels[2] else levels[1]
    return "" if name.isdigit() else name


def _numbers_in(texts: Any) -> Floats | None:
    import pyarrow as pa

    try:
        return _floats(texts.cast(pa.string()))
    except pa.ArrowInvalid:
        return None


def _floats(cells: Any) -> Floats:
    parts = cells.cast("float64", safe=False).chunks
    return np.concatenate([np.empty(0), *(arrow.floats(part) for part in parts if len(part))])


def _read_ticks(column: ParsedColumn, cells: Any, kind: Any) -> None:
    """Timestamps or durations, as seconds. Subtracting first keeps every digit."""
    import pyarrow as pa
    from pyarrow import compute

    ticks = cells.cast("int64")
    tick_s = units.SECONDS_IN[kind.unit]
    present = ticks.drop_null()
    column.is_clock = True
    if len(present) == 0:
        column.values = _floats(ticks)
        return

    column.values = _floats(compute.subtract(ticks, present[0])) * tick_s
    if pa.types.is_timestamp(kind):
        first = cells.drop_null().slice(0, 1)
        local = compute.local_timestamp(first) if kind.tz else first
        microseconds = round(local.cast("int64")[0].as_py() * Fraction(str(tick_s)) * 10**6)
        column.origin = UNIX_EPOCH + timedelta(microseconds=microseconds)


FORMAT = Format(name="parquet", recognises=recognises, read=read)
