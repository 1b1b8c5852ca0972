"""Workbooks: xlsx, xls and ods. The sheet is read as text, so it may hold any text format."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from tcdflow.readers.base import Format
from tcdflow.readers.formats import acqknowledge_text, delimited, dwl, labchart_text
from tcdflow.readers.registry import HEAD_BYTES
from tcdflow.readers.text.reader import read_text
from tcdflow.readers.text.workbook import is_workbook
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording


def parse(path: Path, chunks: Iterator[bytes], options: ReadOptions) -> Recording:
    first = next(chunks, b"")
    parse_sheet = delimited.parse
    for device in (acqknowledge_text, dwl, labchart_text):
        if device.recognises(path, first[:HEAD_BYTES]):
            parse_sheet = device.parse
    return replace(parse_sheet(path, chain([first], chunks), options), format=FORMAT.name)


FORMAT = Format(name="xlsx", recognises=is_workbook, read=partial(read_text, parse))
