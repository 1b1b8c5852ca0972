"""The views as they may leave the warehouse."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import duckdb
import pyarrow as pa

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.sql import SQL_TYPES, identifier, literal
from tcdflow.schemas.tables.definition import RECORDING_ID, Column, Table
from tcdflow.schemas.tables.stored import RECEIPTS
from tcdflow.schemas.views.cohort import COHORT
from tcdflow.schemas.views.definitions import VIEWS
from tcdflow.sharing.columns import Rule, rule_for
from tcdflow.sharing.pseudonyms import WITHHELD, Pseudonyms
from tcdflow.sharing.secret import secret_of

_JOINED_ON = {Rule.RECORDING, Rule.CHANNEL, Rule.NAME, Rule.UNIT, Rule.PARAMETER_SET}
"""These must agree across the views, so keeping one such column keeps all of its kind."""


class Deidentified:
    """Writes SQL for `db` that gives a view without what could identify someone.

    `keep` names columns that pass as they are, each as `column` or `view.column`.
    """

    def __init__(self, root: Path, db: duckdb.DuckDBPyConnection, keep: Iterable[str]) -> None:
        self._db = db
        further = [
            name for name in db.sql("from cohort").columns if name not in COHORT.schema.names
        ]
        own = {(view.table.name, each.name): each for view in VIEWS for each in view.table.columns}
        self._further: list[str] = []
        self._kept: set[tuple[str, str]] = set()
        for name in dict.fromkeys(keep):
            # A manifest's `note` must not bring the notes of decisions with it.
            if (bare := name.removeprefix("cohort.")) in further:
                self._further.append(bare)
            elif found := {key for key in own if name in (key[1], ".".join(key))}:
                self._kept |= found
            else:
                choices = ", ".join(["group", "visit", "depth", "period", *further])
                raise UsageError(f"--keep {name}: no view has this column. Try {choices}.")
        rules = {rule_for(view, own[view, name]) for view, name in self._kept}
        self.pseudonyms = Pseudonyms(db, secret_of(root), _JOINED_ON & rules)

    def sql(self, table: Table, source: str, only: str | None = None) -> str:
        """The rows of `source`, sorted so that their order says nothing of names or dates."""
        if only and RECORDING_ID.name in table.schema.names:
            source = f"(from {source} where recording_id = {literal(only)})"
        cells, looked_up = [], {}
        for column in table.columns:
            is_kept = (table.name, column.name) in self._kept
            rule = Rule.PASS if is_kept else rule_for(table.name, column) or Rule.EMPTY
            cell = _without_lookup(column, rule)
            if cell is None or column.name == RECORDING_ID.name:
                looked_up[column.name] = rule
            cells.append(
                f"{cell or 'shown.' + identifier(column.name)} as {identifier(column.name)}"
            )
        if table.name == COHORT.name:
            cells += [f"given.{identifier(name)}" for name in dict.fromkeys(self._further)]
        join = self._join(source, looked_up) if looked_up else ""
        return f"select {', '.join(cells)} from {source} as given {join} order by all"

    def _join(self, source: str, rules: dict[str, Rule]) -> str:
        """Joins on `shown`, a table of what stands in for each combination of these columns."""
        names = [identifier(name) for name in rules]
        found = self._db.sql(f"select distinct {', '.join(names)} from {source}").to_arrow_table()
        rows = found.to_pylist()
        for name, rule in rules.items():
            shown = [
                row[name] and self.pseudonyms.shown(rule, row[name], row.get(RECORDING_ID.name))
                for row in rows
            ]
            found = found.rename_columns({name: f"was_{name}"})
            found = found.append_column(name, pa.array(shown, pa.string()))
        self._db.register(lookup := f"lookup_{uuid4().hex}", found)
        same = (f"given.{identifier(n)} is not distinct from shown.was_{n}" for n in rules)
        return f"join {lookup} as shown on {' and '.join(same)}"

    @contextmanager
    def connection(self, only: str | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
        """A database that holds nothing else, so that no query of a report can leak anything.

        `only` is the one recording that is needed.
        """
        sources = {view.table.name: view.table for view in VIEWS} | {
            "stored.current_receipts": RECEIPTS
        }
        with TemporaryDirectory() as folder:
            path = str(Path(folder) / "shared.duckdb")
            self._db.execute(f"attach {literal(path)} as shared; create schema shared.stored")
            try:
                for name, table in sources.items():
                    if not name.startswith("all_"):
                        self._db.execute(
                            f"create table shared.{name} as {self.sql(table, name, only)}"
                        )
            finally:
                self._db.execute("detach shared")
            with duckdb.connect(path, read_only=True) as db:
                db.execute("set enable_progress_bar = false")
                yield db


def _without_lookup(column: Column, rule: Rule) -> str | None:
    given = f"given.{identifier(column.name)}"
    if rule is Rule.PASS:
        return given
    if rule is Rule.WITHHOLD and column.type == "texts":
        return f"[{literal(WITHHELD)} for each in {given}]"
    if rule is Rule.EMPTY or column.type != "text":
        return f"null::{SQL_TYPES[column.type]}"
    return None
