"""A DataFrame straight from a stage's columns.

It equals the one that Arrow would make, which takes a fifth of a short scan's whole analysis.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from tcdflow.schemas.tables.definition import Arrays, Table

_TEXT = pd.StringDtype("pyarrow", np.nan)
_NUMPY_TYPES = {"bool": np.bool_, "float": np.float64, "int": np.int64, "floats": object}


def to_frame(table: Table, fixed: Mapping[str, str], arrays: Arrays) -> pd.DataFrame:
    """The table's columns that are given: in `arrays`, or in `fixed` as one text for all rows."""
    count = len(next(iter(arrays.values())))
    given = arrays | {name: np.array([text], object).repeat(count) for name, text in fixed.items()}
    columns = [column for column in table.columns if column.name in given]
    blocks, places_by_type = [], defaultdict(list)
    for place, column in enumerate(columns):
        values = given[column.name]
        if column.type == "text":
            text = pd.arrays.ArrowStringArray(pa.array(values, pa.large_string()), dtype=_TEXT)
            blocks.append((text, np.array([place])))
        else:
            lacks_integers = column.type == "int" and np.isnan(values).any()
            places_by_type["float" if lacks_integers else column.type].append(place)
    for name, places in places_by_type.items():
        rows = [given[columns[place].name] for place in places]
        blocks.append((np.array(rows, _NUMPY_TYPES[name]), np.array(places)))
    names = _index(tuple(column.name for column in columns)).view()
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(count), names)


@cache
def _index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
