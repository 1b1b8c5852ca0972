"""Refuse a table whose rows are not one series in time, which would be read at a wrong rate."""

import math
from collections.abc import Sequence

import numpy as np

from tcdflow.readers.channels import labels
from tcdflow.readers.tables.column_roles import Role, is_assigned, is_group_label
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.stray_rows import EDGE_ROWS
from tcdflow.readers.tables.time_axis import keeps_rising
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Floats

CHECKED_ROWS = 4000
MAX_STACKED = 8
"""More rows to a time than this are a coarse clock, not so many signals."""
PACE_TOLERANCE = 0.02
_UNIT_RATIOS = {a / b for a in units.SECONDS_IN.values() for b in units.SECONDS_IN.values()}


def check_one_group(table: ParsedTable, time: ParsedColumn | None, options: ReadOptions) -> None:
    """Refuse rows of several sides or subjects, whether they alternate or come in blocks."""
    numbered = {c: _codes(c.values) for c in table.columns if is_group_label(c.label)}
    for column, changes in (table.groups | numbered).items():
        last = len(table) - EDGE_ROWS  # the label of a total is no group
        changes = [(row, text) for row, text in changes if text and row < last]
        texts = {text for _, text in changes}
        if len(texts) < 2 or is_assigned(column.label, options):
            continue
        rows = changes[-1][0]
        if len(texts) > max(2, rows // 4):  # it names each row
            continue
        where = table.where(next(row for row, text in changes if text != changes[0][1]))
        alternates = time is None and len(changes) > max(EDGE_ROWS, rows / 2)
        names_signals = all(map(_names_a_signal, texts))
        if is_group_label(column.label) or names_signals or alternates or _restarts(time, changes):
            raise InputError(
                table.path,
                f"stacks several signals, told apart by {column.name}, which first changes on "
                f"{where}. Save it with one column for each signal, and each subject in a file of "
                "its own.",
            )
        if time is None:
            table.warnings.append(
                f"{column.name} changes on {where}, and the rows are read as one recording. "
                "If they are not, save each part to a file of its own."
            )


def _codes(values: Floats) -> list[tuple[int, str]]:
    """Where a column of numbers changes; nowhere if it wanders among many values, as a signal."""
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.diff(values[rows], prepend=np.nan) != 0][:CHECKED_ROWS]
    is_signal = MAX_STACKED < len(set(values[rows])) < len(rows)
    return [] if is_signal else [(row, str(values[row])) for row in rows.tolist()]


def _names_a_signal(text: str) -> bool:
    meaning = labels.interpret(text)
    return bool(meaning.kind or meaning.side) and labels.is_familiar(text)


def _restarts(time: ParsedColumn | None, changes: Sequence[tuple[int, str]]) -> bool:
    """Whether each group begins at the time at which the first one did."""
    first_rows = list({text: row for row, text in reversed(changes)}.values())
    return time is not None and bool(
        (time.values[first_rows] == time.values[min(first_rows)]).all()
    )


def check_one_series(
    table: ParsedTable, time: ParsedColumn, signals: Sequence[ParsedColumn], options: ReadOptions
) -> None:
    if _is_stacked(time, signals):
        raise InputError(
            table.path,
            f"has several rows for each value of {time.name}, which hold different signals in "
            "turn. Save it with one row for each time and one column for each signal.",
        )
    times = [
        column
        for column in table.columns
        if column is time
        or (
            (column.role is Role.TIME or "time" in column.label.lower())
            and not is_assigned(column.label, options)
            and keeps_rising(column.values)
        )
    ]
    samples = {column.number for column in signals if column not in times}
    leaders = [column for column in times if column.number + 1 in samples]
    for other in leaders[1:]:
        if not _keep_pace(leaders[0].values, other.values):
            raise InputError(
                table.path,
                f"has times in columns {leaders[0].number} and {other.number} that advance at "
                "different rates. Save each signal with its own times to a file of its own.",
            )


def _is_stacked(time: ParsedColumn, signals: Sequence[ParsedColumn]) -> bool:
    """Rounded times repeat too, but then a sample is nearest to the one in the next row."""
    ticks = np.flatnonzero(np.diff(time.values[:CHECKED_ROWS]) > 0)
    repeats = len(ticks) > 1 and ticks[-1] - ticks[0] >= len(ticks)
    stride = int(np.median(np.diff(ticks))) if repeats else 1
    if not 1 < stride <= MAX_STACKED:
        return False
    pulses = [column for column in signals if column.role is Role.PULSE]
    return any(
        2 * _movement(column.values, stride) < _movement(column.values, 1)
        for column in pulses or signals
    )


def _movement(values: Floats, lag: int) -> float:
    start = np.clip(values[:CHECKED_ROWS], -1e100, 1e100)
    return float(np.nansum(np.abs(start[lag:] - start[:-lag])))


def _keep_pace(times: Floats, others: Floats) -> bool:
    """Whether they advance alike, in whatever units."""
    both = np.flatnonzero(np.isfinite(times) & np.isfinite(others))
    if len(both) < 2:
        return True
    span, other_span = (float(each[both[-1]]) - float(each[both[0]]) for each in (times, others))
    return any(
        math.isclose(span, other_span * ratio, rel_tol=PACE_TOLERANCE) for ratio in _UNIT_RATIOS
    )
