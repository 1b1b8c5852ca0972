"""`tcdflow query`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from tcdflow.cli.options import DEFAULT_WAREHOUSE, OutputFormat, WarehousePath
from tcdflow.cli.output import say, show
from tcdflow.cli.result_file import check_target, export
from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa


def query(
    text: Annotated[str | None, Parameter(name="SQL|NAME", allow_leading_hyphen=True)] = None,
    /,
    *,
    warehouse: WarehousePath = DEFAULT_WAREHOUSE,
    listing: Annotated[bool, Parameter(name="--list")] = False,
    describe: bool = False,
    param: tuple[str, ...] = (),
    format: OutputFormat = "table",
    output: Path | None = None,
) -> None:
    """Ask the warehouse, in SQL or with a named query.

    It takes no lock, and sees the warehouse as of one commit even while ingestion runs.

    Args:
        text: SQL in DuckDB's dialect, or the name of a query or view.
        listing: List the named queries and the views.
        describe: Give the meaning and unit of each of NAME's columns, and its parameters.
        param: name=value, for a named query or a $name in SQL; may be repeated. In SQL it arrives
            as text, so cast it for arithmetic: $limit::double.
        output: Write to this file instead: .csv, .parquet, .json or .xlsx. In CSV, text that a
            spreadsheet would run as a formula gets a leading apostrophe. A failure leaves any
            earlier file whole.
    """
    if output:
        check_target(output)
    if listing == (text is not None):
        raise UsageError("Give either SQL, the name of a query or view, or --list.")
    table = _result(warehouse, text, describe, param)
    deliver(table, format, output)


def _result(
    warehouse: Path, text: str | None, describe: bool, assignments: tuple[str, ...]
) -> "pa.Table":
    from tcdflow.queries import reference, running

    if text is None:
        return reference.listing()
    if describe:
        return reference.description(running.definition_of(text))
    return running.answer(warehouse, text, as_given(assignments))


def as_given(assignments: tuple[str, ...]) -> dict[str, str]:
    given = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not (name and equals):
            raise UsageError(f"--param {assignment!r}: write name=value.")
        given[name.strip()] = value.strip()
    return given


def deliver(table: "pa.Table", format: str, output: Path | None) -> None:
    if output:
        export(table, output)
        say(f"Rows written to {output}: {table.num_rows}.")
    else:
        show(table, format)
