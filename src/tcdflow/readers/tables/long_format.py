"""Refuse a table whose rows are not one series in time, which would be read at a wrong rate."""

import math
import re
from collections.abc import Sequence

import numpy as np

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
_SIDE = re.compile(r"left|right|links|rechts|lt?|rt?", re.IGNORECASE)
_ONE_EACH = "Save it with one column for each signal, and each subject in a file of its own."


def check_one_group(table: ParsedTable, time: ParsedColumn | None, options: ReadOptions) -> None:
    """Refuse rows of several sides or subjects, whether they alternate or come in blocks."""
    groups = dict(table.groups)
    for column in table.columns:
        if is_group_label(column.label) and not (np.nan_to_num(column.values, posinf=0) % 1).any():
            rows = np.flatnonzero(np.diff(column.values, prepend=np.nan) != 0)[:CHECKED_ROWS]
            groups[column] = [(row, f"{column.values[row]:g}") for row in rows.tolist()]
    for column, changes in groups.items():
        last = len(table) - EDGE_ROWS
        changes = [(row, text) for row, text in changes if text not in ("", "nan") and row < last]
        texts = {text for _, text in changes}
        if (
            len(texts) < 2
            or len(texts) > max(2, changes[-1][0] // 4)
            or is_assigned(column.label, options)
        ):
            continue  # one group, or a column that numbers the rows
        where = table.where(next(row for row, text in changes if text != changes[0][1]))
        alternates = len(changes) > max(EDGE_ROWS, changes[-1][0] / 2) and time is None
        is_signal = column in table.columns and len(texts) > MAX_STACKED < len(changes) / len(texts)
        is_key = is_group_label(column.label) or all(map(_SIDE.fullmatch, texts))
        if (is_key or alternates or _restarts(time, changes)) and not is_signal:
            raise InputError(
                table.path,
                f"stacks several signals, told apart by {column.name}, which first changes on "
                f"{where}. {_ONE_EACH}",
            )
        if time is None and not is_signal:
            table.warnings.append(
                f"{column.name} changes on {where}, and the rows are read as one recording. "
                "If they are not, save each part to a file of its own."
            )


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
    stride = int(np.median(np.diff(ticks))) if len(ticks) > 1 else 1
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
