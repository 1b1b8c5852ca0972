"""AcqKnowledge text exports.

visit.acq
Recording on: 2025-02-21 11:05:38.634
10 msec/sample
2 channels
MCAv                    a label and a unit for each channel, on a line each
cm/s
...
sec   CH1    CH2        the time column, if it was exported, is headed by its unit
      6000   6000       how many samples each channel has
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.tables.rate_fit import simplest_rate
from tcdflow.readers.tables.to_recording import recording_of
from tcdflow.readers.text import rows
from tcdflow.readers.text.body import read_table
from tcdflow.readers.text.layout import Cell, read_head, sniff
from tcdflow.readers.text.preamble import stated_rate_hz
from tcdflow.readers.text.reader import read_text
from tcdflow.readers.text.source import peek
from tcdflow.readers.text.timestamps import parse_timestamp
from tcdflow.schemas import units
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording

INTERVAL_PRECISION = 5e-6
"""The interval has six digits, so 120 Hz is `8.33333 msec/sample`."""

_FILLER = ' \t,;|"\r\n'
_SIGNATURE = re.compile(
    rb"(?P<interval>\d[\d.,e-]* *\w*sec/sample)[^\r\n]*[\r\n]\W*(?P<count>\d+) channels?[^\r\n]*",
    re.IGNORECASE,
)
_RECORDED = re.compile(rb'recording on: *([^\r\n\t;"]*\d)', re.IGNORECASE)
_COLUMN = re.compile(r"\bCH\d+\b", re.IGNORECASE)
_TIME_LAST = re.compile(r"CH\d+\W+(?:\w*sec|min|hrs?)\b", re.IGNORECASE)
_COUNTS = re.compile(r'(?:[ \t,;|"]*+\d++(?: samples)?)+', re.IGNORECASE)


def recognises(path: Path, head: bytes) -> bool:
    text = peek(head) or b""
    return b"sec/sample" in text.lower() and bool(_SIGNATURE.search(text))


def parse(path: Path, chunks: Iterator[bytes], options: ReadOptions) -> Recording:
    head = read_head(chunks)
    found = _SIGNATURE.search(head)
    assert found is not None
    count = int(found["count"])
    limits.check_channels(path, count)
    raw = head.splitlines(keepends=True)
    first = len(head[: found.end()].splitlines())
    lines = [line.decode() for line in raw[first : first + 4 * count + 8]]
    end = next((at for at in range(len(lines))[::-1] if _heads_columns(lines[at], count)), 0)
    names = [line.strip(_FILLER) for line in lines[:end]]
    names = names if len(names) == 2 * count else list(filter(None, names))
    is_rearranged = _TIME_LAST.search(lines[end]) if lines else None
    if len(names) != 2 * count or is_rearranged:
        raise InputError(
            path,
            f"does not list a label and a unit for each of its {count} channel(s), above a line "
            "such as `sec CH1 CH2`. Export it from AcqKnowledge again, with the header.",
        )
    under = next((at for at in range(end + 1, len(lines)) if lines[at].strip(_FILLER)), end)
    start = first + 1 + (under if _COUNTS.fullmatch(lines[under].strip(_FILLER)) else end)
    rest = chain([b"".join(raw[start:])], chunks)
    layout, body = sniff(path, rest, first_line=start + 1, has_header=False)

    columns = rows.split(lines[end].rstrip("\r\n"), layout.delimiter)
    named = iter(zip(names[::2], names[1::2], strict=True))
    headings = [next(named) if _COLUMN.fullmatch(cell) else _time_heading(cell) for cell in columns]
    headings = [*headings, *[("", "")] * layout.width][: layout.width]
    layout = replace(
        layout,
        labels=[label for label, _ in headings],
        units=[unit or None for _, unit in headings],
        holds=[Cell.NUMBER if label else Cell.MISSING for label, _ in headings],
    )
    rate_hz = stated_rate_hz(path, [[found["interval"].decode()]], None)
    table = read_table(path, layout, body, options)
    recorded = _RECORDED.search(head, 0, found.start())
    started_at = recorded and parse_timestamp(
        recorded[1].decode(), options.date_order, table.warnings
    )
    rate_hz = rate_hz and simplest_rate(rate_hz, INTERVAL_PRECISION / 2)
    return replace(recording_of(table, FORMAT.name, options, rate_hz), started_at=started_at)


def _heads_columns(line: str, count: int) -> bool:
    return len(_COLUMN.findall(line)) == count


def _time_heading(cell: str) -> tuple[str, str]:
    unit = "h" if cell.lower() in ("hr", "hrs") else cell
    return ("Time", unit) if units.plain(unit) in units.SECONDS_IN else ("", "")


FORMAT = Format(
    name="acqknowledge_text", recognises=recognises, read=partial(read_text, parse), priority=70
)
