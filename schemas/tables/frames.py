"""A DataFrame straight from a stage's columns.

It equals the one that Arrow would make, which takes a fifth of a short scan's whole analysis.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tcdflow.schemas.tables.definition import Arrays, Column, Table

_TEXT = pd.Series(["text"]).dtype
"""`str` from pandas 3 on, and `object` before."""


def to_frame(table: Table, fixed: Mapping[str, str], arrays: Arrays) -> pd.DataFrame:
    """The table's columns that are given: in `arrays`, or in `fixed` as one text for all rows."""
    count = len(next(iter(arrays.values())))
    given = arrays | {name: np.array([text], object).repeat(count) for name, text in fixed.items()}
    columns = {
        each.name: _copy(each, given[each.name]) for each in table.columns if each.name in given
    }
    return pd.DataFrame(columns, copy=False)


def _copy(column: Column, values: NDArray[Any]) -> Any:
    if column.type == "text":
        return pd.array(values, _TEXT)
    if column.type == "int" and not np.isnan(values).any():
        return values.astype(np.int64)
    return values.copy()
