"""The recording that a table holds: time taken from its columns, gaps opened, markers listed."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.channels.gaps import lay_out
from tcdflow.readers.channels.identify import TableRecording
from tcdflow.readers.redaction import redacted
from tcdflow.readers.tables.column_roles import Role, is_assigned
from tcdflow.readers.tables.long_format import check_one_group, check_one_series
from tcdflow.readers.tables.parsed import ParsedColumn, ParsedTable
from tcdflow.readers.tables.stray_rows import drop_stray_rows
from tcdflow.readers.tables.time_axis import TimeAxis, serial_date, time_column, timeline_of
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Event, Floats

MIN_SPARSE_SAMPLES = 20
"""Fewer values than this may fall on every second row by chance."""


def recording_of(
    table: ParsedTable, format_name: str, options: ReadOptions, stated_hz: float | None = None
) -> TableRecording:
    column = time_column(table, options) if len(table) else None
    check_one_group(table, column, options)
    drop_stray_rows(table, column, options, stated_hz or options.rate_hz)
    signals = signal_columns(table, column, options)
    if column is not None:
        check_one_series(table, column, signals, options)
    timeline = timeline_of(table, column, stated_hz, options)
    if timeline.started_at is None:
        started_at = _first_timestamp(table) or _by_serial_date(table, column, timeline)
        timeline = replace(timeline, started_at=started_at)
    return assemble(table, format_name, timeline, signals)


def signal_columns(
    table: ParsedTable, time: ParsedColumn | None, options: ReadOptions
) -> list[ParsedColumn]:
    return [
        column
        for column in table.columns
        if column is not time
        and (column.holds_samples or is_assigned(column.label, options))
        and (column.label or not np.isnan(column.values).all())
    ]


def _first_timestamp(table: ParsedTable) -> datetime | None:
    """From a timestamp column beside the one that gives the rate."""
    stamps = [column.first_timestamp for column in table.columns]
    return next((stamp for stamp in stamps if stamp), None)


def _by_serial_date(
    table: ParsedTable, time: ParsedColumn | None, timeline: TimeAxis
) -> datetime | None:
    """From a date column that has lost its format, with the time of day in it or beside it."""
    dates = (c for c in table.columns if c.role is Role.TIME and "dat" in c.label.lower())
    date = next((column for column in dates if column is not time and not column.is_clock), None)
    if date is None:
        return None
    days = float(date.values[0])
    if days % 1 == 0:
        time_of_day = _time_of_day(table, time, timeline)
        if time_of_day is None:
            return None
        days += time_of_day
    started_at = serial_date(days)
    if started_at is None:
        table.warnings.append(
            f"{date.name} holds neither dates nor serial days, so the recording has no start time."
        )
    return started_at


def _time_of_day(table: ParsedTable, time: ParsedColumn | None, timeline: TimeAxis) -> float | None:
    """Of the first row, as a fraction of a day."""
    clocks = (column for column in (time, *table.columns) if column and column.is_clock)
    if clock := next(clocks, None):
        return float(clock.values[0]) / limits.DAY_S
    if time is None or not 0 <= time.values[0] < 1:
        return None
    span_s = (time.values[-1] - time.values[0]) * limits.DAY_S
    is_in_days = math.isclose(span_s, timeline.time_s(len(table) - 1), rel_tol=0.5)
    return float(time.values[0]) if is_in_days else None


def assemble(
    table: ParsedTable, format_name: str, timeline: TimeAxis, signals: list[ParsedColumn]
) -> TableRecording:
    if not signals:
        raise InputError(table.path, "has no column of samples beside its times. Export it again.")
    limits.check_channels(table.path, len(signals))
    rows = len(table)
    missing = np.round(timeline.starts_s * timeline.rate_hz) - timeline.first_rows
    if missing[-1]:
        gaps = np.diff(missing)
        longest = table.where(int(timeline.first_rows[np.argmax(gaps) + 1]))
        limits.check_gaps(table.path, missing[-1] * len(signals), rows * len(signals), longest)
        table.warnings.append(
            f"Time jumps {np.count_nonzero(gaps):,} time(s), first on "
            f"{table.where(int(timeline.first_rows[np.argmax(gaps > 0) + 1]))}: "
            f"{missing[-1] / timeline.rate_hz:.6g} s are gaps."
        )
    events = events_of(table, timeline)
    channels = []
    for column in signals:
        blocks = timeline.blocks(column.values)
        column.values = lay_out(table.path, blocks, timeline.rate_hz, channels=len(signals))
        label = column.label or f"column {column.number}"
        channels.append(_at_own_rate(Channel(label, column.values, timeline.rate_hz, column.unit)))
    return TableRecording(
        format_name,
        tuple(channels),
        timeline.started_at,
        redacted(events, table.personal),
        tuple(table.warnings),
        tuple(column.number for column in signals),
    )


def _at_own_rate(channel: Channel) -> Channel:
    """A slower channel fills only every so many rows."""
    samples = channel.samples
    if np.isfinite(samples[:2]).all():
        return channel
    rows = np.flatnonzero(~np.isnan(samples))
    stride = int(np.gcd.reduce(np.diff(rows))) if len(rows) >= MIN_SPARSE_SAMPLES else 1
    if stride == 1:
        return channel
    own = samples[rows[0] % stride :: stride].copy()
    return replace(channel, samples=own, rate_hz=channel.rate_hz / stride)


def events_of(table: ParsedTable, timeline: TimeAxis) -> list[Event]:
    marks = list(table.comments)
    for column in table.columns:
        if column.role is Role.EVENTS and not column.holds_samples:
            marks += [
                (row, f"{column.label} {column.values[row]:g}") for row in _marks(column.values)
            ]
    return [Event(timeline.time_s(row), text) for row, text in marks]


def _marks(codes: Floats) -> list[int]:
    """The rows where a marker column takes a new number other than zero."""
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    return [int(row) for row in np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))]
