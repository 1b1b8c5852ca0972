"""An in-memory DuckDB over the live files, so that a reader never blocks a writer."""

import glob
import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import duckdb

from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.sql import SQL_TYPES, identifier, literal, no_rows
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.tables.stored import (
    DECISIONS,
    EVENTS,
    OVERLAPS,
    RECEIPTS,
    RECORDINGS,
    SOURCES,
    SUPERSEDED,
)
from tcdflow.schemas.views import cohort
from tcdflow.schemas.views.definitions import PARAMETER_SETS, RESULTS, VIEWS
from tcdflow.schemas.views.matching import PATHS
from tcdflow.warehouse.catalog import Catalog, ParameterSet, Part, load_catalog, select

T = TypeVar("T")

VERIFY = "Run `tcdflow status --verify`."

_COHORT_TABLES = (cohort.MANIFEST_ROWS, cohort.FURTHER_COLUMNS, cohort.PATTERNS)


def connect(warehouse: str | os.PathLike[str] | None = None) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection whose views show the warehouse as it is now. Reconnect to see later work.

    Parameters
    ----------
    warehouse : path, optional
        Its folder. Without one, TCDFLOW_WAREHOUSE, else ./warehouse.

    Returns
    -------
    duckdb.DuckDBPyConnection
        `tcdflow query --list` names its views.

    Examples
    --------
    >>> import tcdflow
    >>> db = tcdflow.connect("warehouse")
    >>> db.sql("select file, channel, mean from cohort").df().columns.tolist()
    ['file', 'channel', 'mean']
    """
    root = Path(warehouse or os.environ.get("TCDFLOW_WAREHOUSE") or "warehouse").expanduser()
    return _connect(root.resolve(), load_catalog(root))


def consistently(root: Path, work: Callable[[duckdb.DuckDBPyConnection], T]) -> T:
    """Run `work` on a connection, and again if maintenance removed its files meanwhile."""
    while True:
        catalog = load_catalog(root)
        try:
            with _connect(root.resolve(), catalog) as connection:
                return work(connection)
        except (duckdb.Error, WarehouseError):
            gone = {part for part in catalog.parts() if not (root / part.path).exists()}
            if not gone or load_catalog(root) == catalog:
                raise


def empty_database() -> duckdb.DuckDBPyConnection:
    """Every view, with no rows."""
    return _connect(Path(), Catalog())


def _connect(root: Path, catalog: Catalog) -> duckdb.DuckDBPyConnection:
    """A view opens its files only when a query uses it."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("set enable_progress_bar = false; create schema stored")

    def create(schema: str, views: Iterable[tuple[str, str]]) -> None:
        """In one transaction, which takes half as long as one for each view."""
        statements = [
            f"create view {schema}.{name} with (defer_binding) as {sql}" for name, sql in views
        ]
        connection.execute("\n;".join(["begin", *statements, "commit"]))

    create("stored", _stored_views(root, catalog))
    create("stored", _cohort_views(connection, catalog))
    create("main", ((view.table.name, view.sql) for view in VIEWS))
    return connection


def _stored_views(root: Path, catalog: Catalog) -> Iterator[tuple[str, str]]:
    parts = defaultdict(list)
    for part in catalog.parts():
        parts[part.table, part.key].append(part)

    def tagged(table: Table, each: ParameterSet) -> str:
        rows = _scan(root, table, parts[table.name, each.key_of(table.name)])
        return f"select *, {literal(each.id)} as parameter_set from ({rows})"

    for table in (RECORDINGS, EVENTS, SOURCES, SUPERSEDED, OVERLAPS, *_COHORT_TABLES):
        yield table.name, _scan(root, table, parts[table.name, ""])
    decisions = _scan(root, DECISIONS, parts[DECISIONS.name, ""], by_name=True)
    yield DECISIONS.name, f"{no_rows(DECISIONS)} union all by name from ({decisions})"
    for table in (*RESULTS, RECEIPTS):
        # Matching by name lets sets from releases with fewer columns stand beside newer ones.
        empty = f"select *, null::varchar as parameter_set from ({no_rows(table)})"
        sets = {name: tagged(table, each) for name, each in catalog.sets.items()}
        current = [sets[catalog.current]] if catalog.current else []
        yield table.name, " union all by name ".join([empty, *sets.values()])
        yield f"current_{table.name}", " union all by name ".join([empty, *current])
    yield PARAMETER_SETS.name, _parameter_sets(catalog)


def _cohort_views(
    connection: duckdb.DuckDBPyConnection, catalog: Catalog
) -> Iterator[tuple[str, str]]:
    """Their columns depend on the manifests and patterns that are stored."""
    yield "paths", PATHS
    yield "manifest_matches", cohort.manifest_matches_sql()
    if not any(select(catalog.shared, table.name) for table in _COHORT_TABLES):
        yield "cohort", cohort.undescribed_cohort_sql()
        return
    try:
        patterns = [
            cohort.Pattern(*row) for row in connection.sql("from stored.patterns").fetchall()
        ]
        columns = connection.sql("from stored.further_columns").fetchall()
    except duckdb.Error as error:
        yield "cohort", _failing(cohort.COHORT, str(error).removesuffix(VERIFY).strip())
    else:
        yield "pattern_facts", cohort.pattern_facts_sql(patterns)
        yield "cohort", cohort.cohort_sql(cohort.further_types(columns, patterns))


def _scan(root: Path, table: Table, parts: Sequence[Part], *, by_name: bool = False) -> str:
    """`by_name` is for files that may lack the columns of a later format."""
    if not parts:
        return no_rows(table)
    for part in parts:
        if not _has_size(path := f"{root}/{part.path}", part.bytes):
            return _failing(table, f"{path} is missing or damaged.")

    def read(files: Sequence[Part]) -> str:
        paths = ", ".join(literal(f"{glob.escape(str(root))}/{part.path}") for part in files)
        return f"read_parquet([{paths}], hive_partitioning = false, union_by_name = {by_name})"

    whole = [part for part in parts if not part.slice_of]
    selects = [f"select * from {read(whole)}"] if whole else []
    slices = defaultdict(list)
    for part in parts:
        if part.slice_of:
            slices[part.path, part.slice_of].append(part)
    for (_, name), alike in slices.items():
        used = " or ".join(
            f"file_row_number between {part.first_row} and {part.first_row + part.rows - 1}"
            for part in alike
        )
        rows = f"select * replace ({literal(name)} as recording_id) from {read(alike[:1])}"
        selects.append(f"{rows} where {used}")
    return " union all by name ".join(selects)


def _has_size(path: str, size: int) -> bool:
    try:
        return Path(path).stat().st_size == size
    except OSError:
        return False


def _failing(table: Table, problem: str) -> str:
    """One damaged file must not take the other views with it, nor pass for an empty table."""
    message = literal(f"{problem} {VERIFY}")
    columns = (
        f"error({message})::{SQL_TYPES[each.type]} as {identifier(each.name)}"
        for each in table.columns
    )
    return f"select {', '.join(columns)} where error({message})"


def _parameter_sets(catalog: Catalog) -> str:
    rows = [no_rows(PARAMETER_SETS)]
    for each in catalog.sets.values():
        done = catalog.recording_count(each)
        current, complete = each.id == catalog.current, catalog.is_complete(each)
        parameters = literal(json.dumps(each.parameters))
        rows.append(f"select {literal(each.id)}, {current}, {complete}, {done}, {parameters}")
    return " union all ".join(rows)
