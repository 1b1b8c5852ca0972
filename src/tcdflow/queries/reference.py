"""The views and named queries explained, from their definitions.

`python -m tcdflow.queries.reference > docs/views.md` writes the manual's page.
"""

import sys
from collections.abc import Iterator, Sequence

import duckdb
import pyarrow as pa

from tcdflow.queries.definition import Parameter
from tcdflow.queries.named import QUERIES
from tcdflow.schemas.sql import SQL_TYPES, literal
from tcdflow.schemas.tables.autoregulation import BY_PERIOD
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.views.definitions import VIEWS

Rows = list[tuple[str, ...]]

_EVERY_SET = "all_"
_INTRODUCTION = """\
# Views and named queries

Every column, with its meaning and unit. `tcdflow query --describe NAME` prints the same, and
[Queries](queries.md) shows how to use them. This page is generated from the definitions by
`python -m tcdflow.queries.reference > docs/views.md`.

Results are those of the current parameter set. Where `status` is not `ok`, the metrics are null.
"""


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


def page() -> str:
    return "\n".join(_sections())


def _sections() -> Iterator[str]:
    yield _INTRODUCTION
    yield "## Views\n"
    names = [view.table.name for view in VIEWS]
    every_set = ", ".join(f"`{name}`" for name in names if name.startswith(_EVERY_SET))
    yield f"{every_set} have the columns of the view without `all_`, for every parameter set.\n"
    for name, table in BY_PERIOD.items():
        yield f"- `{table.name}` has the columns of [{name}](#{name}), and `period`."
    yield ""
    by_period = [table.name for table in BY_PERIOD.values()]
    for view in VIEWS:
        if not view.table.name.startswith(_EVERY_SET) and view.table.name not in by_period:
            yield from _section(view.table, "")
    yield "## Named queries\n"
    for query in QUERIES.values():
        yield from _section(query.table, f"{query.purpose} ")
        rows: Rows = [(each.name, _default(each), each.meaning) for each in query.parameters]
        yield _markdown(("Parameter", "Default", "Meaning"), rows)


def _section(table: Table, purpose: str) -> Iterator[str]:
    yield f"### {table.name}\n\n{purpose}{_one_row(table)}\n"
    yield _markdown(("Column", "Type", "Unit", "Meaning"), _columns(table))


def _one_row(table: Table) -> str:
    return f"One row per {table.row}."


def _columns(table: Table) -> Rows:
    return [(each.name, SQL_TYPES[each.type], each.unit, each.meaning) for each in table.columns]


def _default(parameter: Parameter) -> str:
    value = parameter.default
    return "" if value is None else str(value).lower().removesuffix(".0")


def _with_default(parameter: Parameter) -> str:
    return f"{parameter.name}={_default(parameter) or '...'}"


def _markdown(header: Sequence[str], rows: Rows) -> str:
    lines = [header, ["---"] * len(header), *((f"`{name}`", *rest) for name, *rest in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _as_table(names: Sequence[str], rows: Rows) -> pa.Table:
    """By way of DuckDB, because pyarrow would import pandas to convert Python's own values."""
    values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
    with duckdb.connect() as db:
        return db.sql(f"values {values}").to_arrow_table().rename_columns(names)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
