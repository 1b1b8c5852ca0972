"""The views and named queries explained, for `tcdflow query --list` and `--describe`."""

from collections.abc import Sequence

import duckdb
import pyarrow as pa

from tcdflow.queries.definition import Parameter
from tcdflow.queries.named import QUERIES
from tcdflow.schemas.sql import SQL_TYPES, literal
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.views.definitions import VIEWS

Rows = list[tuple[str, ...]]


def listing() -> pa.Table:
    rows: Rows = [
        (name, "query", query.purpose, " ".join(map(_with_default, query.parameters)))
        for name, query in QUERIES.items()
    ]
    rows += [(view.table.name, "view", _one_row(view.table), "") for view in VIEWS]
    return _as_table(("name", "kind", "description", "parameters"), rows)


def description(table: Table) -> pa.Table:
    parameters = [
        (f"--param {_with_default(each)}", SQL_TYPES[each.type], "", each.meaning)
        for each in (QUERIES[table.name].parameters if table.name in QUERIES else ())
    ]
    return _as_table(("name", "type", "unit", "meaning"), _columns(table) + parameters)


def _one_row(table: Table) -> str:
    return f"One row per {table.row}."


def _columns(table: Table) -> Rows:
    return [(each.name, SQL_TYPES[each.type], each.unit, each.meaning) for each in table.columns]


def default_of(parameter: Parameter) -> str:
    value = parameter.default
    return "" if value is None else str(value).lower().removesuffix(".0")


def _with_default(parameter: Parameter) -> str:
    return f"{parameter.name}={default_of(parameter) or '...'}"


def _as_table(names: Sequence[str], rows: Rows) -> pa.Table:
    """By way of DuckDB, because pyarrow would import pandas to convert Python's own values."""
    values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
    with duckdb.connect() as db:
        return db.sql(f"values {values}").to_arrow_table().rename_columns(names)
