"""Rows of results, parted into those of the whole recording and those of its periods."""

from collections.abc import Sequence

from tcdflow.schemas.tables.autoregulation import BY_PERIOD
from tcdflow.schemas.tables.definition import Table, Tables
from tcdflow.signal.rows import Row, columns_of


def whole_and_by_period(table: Table, rows: Sequence[Row]) -> Tables:
    """The table of the rows without a period, and its counterpart for those with one."""
    by_period = BY_PERIOD[table.name]
    return {
        table.name: columns_of(table, [row for row in rows if row["period"] is None]),
        by_period.name: columns_of(by_period, [row for row in rows if row["period"] is not None]),
    }
