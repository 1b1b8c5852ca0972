"""How a table is defined: once, for its Arrow schema, its DataFrame and its documentation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]
"""Named one-dimensional arrays."""

Tables = dict[str, Arrays]
"""Table name -> columns of equal length. Null is NaN among floats and None among objects.

Text is an object array of str; a `floats` column is an object array of float64 arrays.
"""

_TYPES = {
    "bool": pa.bool_(),
    "float": pa.float64(),
    "floats": pa.list_(pa.float64()),
    "int": pa.int64(),
    "text": pa.string(),
    "texts": pa.list_(pa.string()),
    "time": pa.timestamp("us"),
}


@dataclass(frozen=True)
class Column:
    name: str
    type: Literal["bool", "float", "floats", "int", "text", "texts", "time"]
    meaning: str
    unit: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    row: str
    """What one row is, such as "channel and window"."""
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, _TYPES[column.type]) for column in self.columns])

    @cached_property
    def empty(self) -> pa.Table:
        """Most tables of a short scan are empty, and Arrow is slow to make them."""
        return self.schema.empty_table()

    def without(self, column: Column) -> "Table":
        return replace(self, columns=tuple(each for each in self.columns if each != column))

    def only(self, *names: str) -> "Table":
        return replace(self, columns=tuple(each for each in self.columns if each.name in names))

    def from_rows(self, rows: Sequence[Mapping[str, object]]) -> pa.Table:
        return pa.Table.from_pylist(rows, schema=self.schema)

    def from_pieces(self, pieces: Sequence[tuple[Mapping[str, str], Arrays]]) -> pa.Table:
        """Stack pieces, each given as (the text that is the same on all its rows, its columns)."""
        if not pieces:
            return self.empty
        lengths = [len(next(iter(arrays.values()))) for _, arrays in pieces]
        owner = np.repeat(np.arange(len(pieces)), lengths)

        def stack(field: pa.Field) -> pa.Array:
            if field.name in pieces[0][0]:
                return pa.array([fixed[field.name] for fixed, _ in pieces], field.type).take(owner)
            values = np.concatenate([arrays[field.name] for _, arrays in pieces])
            return pa.array(values, field.type, from_pandas=True)

        return pa.Table.from_arrays([stack(field) for field in self.schema], schema=self.schema)


RECORDING_ID = Column("recording_id", "text", "The first 16 digits of the source's SHA-256.")
CHANNEL = Column("channel", "text", "The file's own label for the channel.")
START = Column("start_s", "float", "Start, from the recording's first sample.", "s")
END = Column("end_s", "float", "End, from the recording's first sample.", "s")
