"""Rows of results, and their conversion to a table's columns."""

import math
from collections.abc import Sequence

import numpy as np

from tcdflow.schemas.tables.autoregulation import BY_PERIOD
from tcdflow.schemas.tables.definition import Arrays, Table, Tables

Row = dict[str, object]

_BLANKS: Row = {"float": math.nan, "int": 0, "bool": False, "text": None, "floats": np.empty(0)}
_DTYPES = {"float": np.float64, "int": np.int64, "bool": np.bool_}


def whole_and_by_period(table: Table, rows: Sequence[Row]) -> Tables:
    """The table of the rows without a period, and its counterpart for those with one."""
    by_period = BY_PERIOD[table.name]
    return {
        table.name: _columns(table, [row for row in rows if row["period"] is None]),
        by_period.name: _columns(by_period, [row for row in rows if row["period"] is not None]),
    }


def _columns(table: Table, rows: Sequence[Row]) -> Arrays:
    """Without `recording_id`. A value that a row leaves out is null, zero or empty."""
    return {
        column.name: np.fromiter(
            (row.get(column.name, _BLANKS[column.type]) for row in rows),
            _DTYPES.get(column.type, object),
            len(rows),
        )
        for column in table.columns[1:]
    }
