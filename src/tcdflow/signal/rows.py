"""Rows of results, and their conversion to a table's columns."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tcdflow.schemas.tables.definition import Arrays, Table

Row = dict[str, object]

_BLANKS: Row = {"float": math.nan, "int": 0, "bool": False, "text": None, "floats": np.empty(0)}
_DTYPES = {"float": np.float64, "int": np.int64, "bool": np.bool_}


def columns_of(table: Table, rows: Sequence[Mapping[str, object]]) -> Arrays:
    """Without `recording_id`. A value that a row leaves out is null, zero or empty."""
    return {
        column.name: np.fromiter(
            (row.get(column.name, _BLANKS[column.type]) for row in rows),
            _DTYPES.get(column.type, object),
            len(rows),
        )
        for column in table.columns[1:]
    }
