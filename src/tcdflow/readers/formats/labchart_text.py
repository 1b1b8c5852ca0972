"""LabChart text exports.

Each block has its own `Key=` lines, from `Interval=` on, and then a row for each sample: the time
if it was exported, the channels, and any comments, each after `#*` or `#` and a channel's number.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.gaps import MAX_OVERLAP_S, lay_out
from tcdflow.readers.rates import agree
from tcdflow.readers.tables.column_roles import is_assigned
from tcdflow.readers.tables.parsed import ParsedTable
from tcdflow.readers.tables.stray_rows import drop_stray_rows
from tcdflow.readers.tables.time_axis import SERIAL_DAYS, SERIAL_EPOCH, advances, timeline_of
from tcdflow.readers.tables.to_recording import assemble
from tcdflow.readers.text.body import read_table
from tcdflow.readers.text.layout import Cell, Layout, NoSamplesError, sniff
from tcdflow.readers.text.numbers import parse_number
from tcdflow.readers.text.preamble import stated_rate_hz
from tcdflow.readers.text.reader import read_text
from tcdflow.readers.text.source import peek
from tcdflow.readers.text.timestamps import parse_timestamp
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Event, Floats, Recording

MIN_SERIAL_DIGITS = 10
"""Enough for the second."""
UNTIMED_GAP_S = 1.0
"""Put between blocks whose start times are lost, so that no beat spans two of them."""

_BLOCK_START = re.compile(rb'(?:^|(?<=[\r\n]))"?interval=', re.IGNORECASE)
_TITLES = re.compile(rb'[\r\n]"?(channeltitle|exceldatetime|timeformat)=', re.IGNORECASE)
_WITHOUT_KEYS = re.compile(
    rb"\d m?s\W*[\r\n].*[\r\n]\W*(startofblock|startoffile|timeofday)\W*[\r\n]", re.IGNORECASE
)
_COMMENT_START = re.compile(r"(?:^|\s)#(?:\*|\d+)(?:\s|$)")


_Header = dict[str, list[str]]


def recognises(path: Path, head: bytes) -> bool:
    text = peek(head) or b""
    has_keys = b"=" in text and _TITLES.search(text) and _BLOCK_START.search(text)
    return bool(has_keys or _WITHOUT_KEYS.search(text[:1024]))


def parse(path: Path, chunks: Iterator[bytes], options: ReadOptions) -> Recording:
    blocks: list[Recording] = []
    line, samples = 1, 0
    for number, parts in groupby(_numbered(chunks), key=lambda part: part[0]):
        texts = (text for _, text in parts)
        if number == 0:  # whatever a user has put above the first block
            line += sum(len(text.splitlines()) for text in texts)
            continue
        try:
            layout, body = sniff(path, texts, first_line=line, has_header=False)
        except NoSamplesError:
            if not blocks:
                raise
            warning = f"The block on line {line} has no samples, and is left out."
            blocks[-1] = replace(blocks[-1], warnings=(*blocks[-1].warnings, warning))
            continue
        header = _header(layout)
        rate_hz = stated_rate_hz(path, [["interval", *header.get("interval", [])]], None)
        table = read_table(path, _labelled(path, layout, header, rate_hz), body, options)
        line = layout.first_line + len(table)
        blocks.append(_block(table, header, rate_hz, options))
        samples += len(table) * len(table.columns)
        limits.check_samples(path, samples)
    if not blocks:
        raise InputError(
            path,
            "is a LabChart export that has lost its first column, which names the header's lines "
            "(Interval=, ChannelTitle=). Export it from LabChart again, with the block header.",
        )
    return _join(path, blocks)


def _numbered(chunks: Iterator[bytes]) -> Iterator[tuple[int, bytes]]:
    """The text, cut where a block starts, with each part's block number."""
    number = 0
    for chunk in chunks:
        start = equals = 0
        while (equals := chunk.find(b"=", equals + 1)) > 0:
            if found := _BLOCK_START.search(chunk, max(0, equals - len('"interval')), equals + 1):
                if found.start() > start:
                    yield number, chunk[start : found.start()]
                number, start = number + 1, found.start()
        yield number, chunk[start:]


def _header(layout: Layout) -> _Header:
    header = {}
    for cells in filter(None, layout.above):
        key, equals, value = cells[0].partition("=")
        if equals:
            header[key.lower()] = [value.strip(), *cells[1:]] if value.strip() else cells[1:]
    return header


def _labelled(path: Path, layout: Layout, header: _Header, rate_hz: float | None) -> Layout:
    """Titles and units belong to the last columns; before them may come a time and a date."""
    titles = list(header.get("channeltitle", []))
    while titles and not titles[-1]:
        titles.pop()
    leading = max(layout.value_width - len(titles), int(_starts_with_times(layout, rate_hz)))
    width = leading + len(titles)
    if not titles or leading > 2 or width > layout.width:
        raise InputError(
            path,
            f"has {len(titles)} channel title(s) for the {layout.value_width} column(s) on line "
            f"{layout.first_line}. Export it from LabChart again, with the block header.",
        )
    spare = layout.width - width
    units = [_unit(header, index) for index in range(len(titles))]
    return replace(
        layout,
        labels=["Time"] * leading + titles + [""] * spare,
        units=[*[None] * leading, *units, *[None] * spare],
        holds=layout.holds[:leading] + [Cell.NUMBER] * len(titles) + [Cell.MISSING] * spare,
    )


def _starts_with_times(layout: Layout, rate_hz: float | None) -> bool:
    """Counting cells cannot tell, where the last channel is blank."""
    if layout.holds[0] is Cell.CLOCK:
        return True
    times = np.array([parse_number(row[0], layout.decimal) for row in layout.sample], dtype=float)
    if rate_hz is None or len(times) < 2:
        return False
    return agree(float(np.median(np.diff(times))) * rate_hz, 1)


def _unit(header: _Header, index: int) -> str | None:
    """`*`, or no `UnitName=` line, means the unit of the channel's range, as in `100.00 mV`."""
    names, ranges = header.get("unitname", ["*"] * (index + 1)), header.get("range", [])
    name = names[index] if index < len(names) else ""
    if name == "*":
        name = ranges[index].partition(" ")[2].strip() if index < len(ranges) else ""
    return name or None


def _block(
    table: ParsedTable, header: _Header, rate_hz: float | None, options: ReadOptions
) -> Recording:
    leading = [column for column in table.columns[:2] if column.label == "Time"]
    signals = table.columns[len(leading) :]
    time = next((column for column in leading if advances(column.values)), None)
    if is_assigned("Time", options):
        signals, time = signals + leading[:1], None
    drop_stray_rows(table, time, options, rate_hz)
    table.comments = [
        (row, comment.strip())
        for row, text in table.comments
        for comment in _COMMENT_START.split(text)
        if comment.strip()
    ]
    timeline = timeline_of(table, time, rate_hz, options)
    started_at = _started_at(header.get("exceldatetime", []), options, table.warnings)
    return assemble(table, FORMAT.name, replace(timeline, started_at=started_at), signals)


def _started_at(cells: list[str], options: ReadOptions, warnings: list[str]) -> datetime | None:
    """By the serial date, unless a spreadsheet has rounded it; then by the date in words."""
    serial, written = [*cells, "", ""][:2]
    days = parse_number(serial) or 0
    digits = sum(map(str.isdigit, serial.lower().partition("e")[0]))
    is_precise = digits >= MIN_SERIAL_DIGITS or "e" not in serial.lower()
    if is_precise and SERIAL_DAYS[0] < days < SERIAL_DAYS[1]:
        return SERIAL_EPOCH + timedelta(days=days)
    return parse_timestamp(written, options.date_order, warnings)


def _join(path: Path, blocks: Sequence[Recording]) -> Recording:
    """A channel is the same in two blocks if its title, its unit and its rate are."""
    warnings = [warning for block in blocks for warning in block.warnings]
    parts: dict[tuple[str, int, str | None, float], list[tuple[float, Floats]]] = defaultdict(list)
    events = []
    for block, start_s in zip(blocks, _starts_s(blocks, warnings), strict=True):
        repeats: Counter[str] = Counter()
        for channel in block.channels:
            repeats[channel.label] += 1
            key = (channel.label, repeats[channel.label], channel.unit, channel.rate_hz)
            parts[key].append((start_s, channel.samples))
        events += [Event(start_s + event.time_s, event.label) for event in block.events]
    channels = tuple(
        Channel(label, lay_out(path, runs, rate_hz, channels=len(parts)), rate_hz, unit)
        for (label, _, unit, rate_hz), runs in parts.items()
    )
    started_at = blocks[0].started_at
    return Recording(
        FORMAT.name, channels, started_at, tuple(events), tuple(dict.fromkeys(warnings))
    )


def _starts_s(blocks: Sequence[Recording], warnings: list[str]) -> list[float]:
    durations_s = np.array([block.duration_s for block in blocks])
    stamps = np.array([block.started_at for block in blocks], dtype="datetime64[us]")
    starts_s = (stamps - stamps[0]) / np.timedelta64(1, "s")
    if len(blocks) > 1 and (np.diff(starts_s) >= durations_s[:-1] - MAX_OVERLAP_S).all():
        return [float(start_s) for start_s in starts_s]
    if len(blocks) > 1:
        warnings.append(
            "The blocks' start times (ExcelDateTime=) are missing or run backwards, so the blocks "
            f"are put {UNTIMED_GAP_S:g} s apart, in the file's order."
        )
    return [0.0, *np.cumsum(durations_s[:-1] + UNTIMED_GAP_S).tolist()]


FORMAT = Format(
    name="labchart_text", recognises=recognises, read=partial(read_text, parse), priority=70
)
