"""Running a user's SQL or a named query."""

import logging
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from tcdflow.queries.definition import Parameter, Query
from tcdflow.queries.named import COMPARE, QUERIES
from tcdflow.schemas.errors import UsageError, WarehouseError
from tcdflow.schemas.sql import SQL_TYPES, identifier
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.views.definitions import VIEWS
from tcdflow.warehouse.database import VERIFY, consistently

log = logging.getLogger("tcdflow")

_VIEWS = {view.table.name: view.table for view in VIEWS}
_CHOICES = (
    f"Views: {', '.join(_VIEWS)}.\nNamed queries: {', '.join(QUERIES)}.\n"
    "`tcdflow query --describe NAME` explains the columns of either."
)
_BARE_GROUP = re.compile(r"""(?<!["'])\bgroup\b(?!\s+by\b)""", re.IGNORECASE)
_DAMAGE = re.compile(
    r"/[0-9a-f]{20}\.parquet|TProtocolException|ZSTD|Parquet file is likely corrupt"
)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


Source = Path | duckdb.DuckDBPyConnection
"""A warehouse's folder, or a connection that has its views."""


def answer(source: Source, text: str, given: Mapping[str, str]) -> pa.Table:
    """The result of SQL, or of the query or view that `text` names."""
    name = _as_name(text)
    if name in QUERIES:
        return _named_answer(source, QUERIES[name], given)
    sql = f"from {name}" if name in _VIEWS else text
    try:
        return _on_sound_files(source, lambda db: _run(db, sql, given))
    except duckdb.Error as error:
        is_bare = isinstance(error, duckdb.ParserException) and _BARE_GROUP.search(sql)
        hint = '\nThe column group needs its quotes: "group".' if is_bare else ""
        raise UsageError(f"{str(error).strip()}{hint}\n{_CHOICES}") from None


def definition_of(name: str) -> Table:
    tables = _VIEWS | {name: query.table for name, query in QUERIES.items()}
    if _as_name(name) not in tables:
        raise UsageError(f"There is no view or named query {name!r}.\n{_CHOICES}")
    return tables[_as_name(name)]


def _as_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def _run(db: duckdb.DuckDBPyConnection, sql: str, values: Mapping[str, object]) -> pa.Table:
    result = db.sql(sql, params=dict(values))
    if result is None:
        raise UsageError(f"The query is empty. Give SQL or a name.\n{_CHOICES}")
    table = result.to_arrow_table()
    return table.rename_columns(_distinct(table.column_names))


def _distinct(names: list[str]) -> list[str]:
    """A join can repeat a name, and JSON would then lose a column."""
    distinct: list[str] = []
    for name in names:
        candidate, repeat = name, 1
        while candidate in distinct or (repeat > 1 and candidate in names):
            repeat += 1
            candidate = f"{name}_{repeat}"
        distinct.append(candidate)
    return distinct


def _on_sound_files(
    source: Source, work: Callable[[duckdb.DuckDBPyConnection], pa.Table]
) -> pa.Table:
    """Tell a damaged file from a mistake in the query. DuckDB does not always name the file."""
    try:
        return consistently(source, work) if isinstance(source, Path) else work(source)
    except duckdb.Error as error:
        problem = str(error).splitlines()[0]
        if not _DAMAGE.search(problem) and VERIFY not in problem:
            raise
        raise WarehouseError(f"{problem.removesuffix(VERIFY).strip()} {VERIFY}") from None


def _named_answer(source: Source, query: Query, given: Mapping[str, str]) -> pa.Table:
    values = _values(query, given)

    def work(db: duckdb.DuckDBPyConnection) -> pa.Table:
        if query.build:
            return query.build(db, **values)
        return _run(
            db, _typed_sql(query.table), _two_sets(db, given) if query is COMPARE else values
        )

    table = _on_sound_files(source, work)
    if not table.num_rows:
        log.warning("No rows: %s needs %s.", query.table.name, query.needs)
    elif query.categorises:
        cut_offs = ", ".join(f"{name}={value:g}" for name, value in values.items())
        log.warning("Research measures, not diagnoses. Cut-offs: %s.", cut_offs)
    return table


def _typed_sql(table: Table) -> str:
    columns = ", ".join(
        f"{identifier(each.name)}::{SQL_TYPES[each.type]} as {identifier(each.name)}"
        for each in table.columns
    )
    return f"""
        with examinations as ({_sql_of("examinations")})
        select {columns} from ({_sql_of(table.name)})
    """


def _sql_of(name: str) -> str:
    return (files("tcdflow.queries") / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def _values(query: Query, given: Mapping[str, str]) -> dict[str, Any]:
    known = {parameter.name: parameter for parameter in query.parameters}
    for name in given.keys() - known.keys():
        raise UsageError(
            f"{query.table.name} has no parameter {name!r}. Choose from: {', '.join(known)}."
        )
    values: dict[str, Any] = {
        name: _parsed(each, given[name]) if name in given else each.default
        for name, each in known.items()
    }
    for low, high in pairwise(query.ascending):
        if values[low] > values[high]:
            raise UsageError(f"{low} ({values[low]:g}) must not exceed {high} ({values[high]:g}).")
    return values


def _parsed(parameter: Parameter, text: str) -> bool | float | str:
    if parameter.type == "text":
        return text
    if parameter.type == "bool":
        if text.lower() not in _TRUTHS:
            raise UsageError(f"--param {parameter.name}={text}: give true or false.")
        return _TRUTHS[text.lower()]
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise UsageError(f"--param {parameter.name}={text}: give a number that is not negative.")


def _two_sets(db: duckdb.DuckDBPyConnection, given: Mapping[str, str]) -> dict[str, str]:
    """A set that is not given is the current one if that is free, else the newest other one.

    If neither is given, `a` is the older of those two.
    """
    stored = db.sql("select parameter_set, is_current from parameter_sets").fetchall()
    by_age = [name for name, _ in stored]
    stored.sort(key=lambda each: each[1])  # stable: oldest to newest, then the current one
    names = [name for name, _ in reversed(stored)]
    for name in set(given.values()) - set(names):
        raise UsageError(f"There is no parameter set {name!r}. Choose from: {', '.join(names)}.")
    free = (name for name in names if name not in given.values())
    b, a = (given.get(which) or next(free, None) for which in "ba")
    if a is None or b is None:
        raise UsageError(
            "There is no second parameter set to compare with. "
            "Make one with `tcdflow reprocess --set stage.name=value`."
        )
    if not given:
        a, b = sorted((a, b), key=by_age.index)
    log.warning("Comparing parameter sets a=%s and b=%s.", a, b)
    return {"a": a, "b": b}
