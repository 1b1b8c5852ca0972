"""Any table of samples as text, ICM+ CSV included: the format of last resort."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tcdflow.readers.base import Format
from tcdflow.readers.tables.to_recording import recording_of
from tcdflow.readers.text.body import read_table
from tcdflow.readers.text.layout import sniff
from tcdflow.readers.text.preamble import stated_rate_hz
from tcdflow.readers.text.reader import read_text
from tcdflow.readers.text.source import peek
from tcdflow.readers.text.titles import without_title
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording


def recognises(path: Path, head: bytes) -> bool:
    return peek(head) is not None


def parse(path: Path, chunks: Iterator[bytes], options: ReadOptions) -> Recording:
    layout, body = sniff(path, chunks)
    stated_hz = stated_rate_hz(path, layout.above, layout.decimal)
    table = read_table(path, without_title(layout, options), body, options)
    return recording_of(table, FORMAT.name, options, stated_hz)


FORMAT = Format(
    name="delimited", recognises=recognises, read=partial(read_text, parse), priority=100
)
