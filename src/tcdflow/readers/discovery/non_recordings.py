"""Tell the stray files of a folder from recordings, broken ones included."""

import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tcdflow.readers import native
from tcdflow.readers.base import Format
from tcdflow.readers.failures import as_input_errors, may_pass
from tcdflow.readers.registry import HEAD_BYTES
from tcdflow.readers.tables.column_roles import TELLING, Role, role_of
from tcdflow.readers.text.layout import Cell, sniff
from tcdflow.readers.text.numbers import parse_number
from tcdflow.readers.text.rows import Row, rows_of
from tcdflow.readers.text.source import TextSource, peek
from tcdflow.readers.text.workbook import MIN_SIGNAL_ROWS
from tcdflow.schemas.errors import InputError

MAX_LIST_BYTES = 2**20
"""A larger workbook is taken for a recording without a look inside."""
HEADER_ROWS = 8
MIN_SAMPLE_ROWS = 20

_RECORDING_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|asc|dat|exp|xlsx?|ods|npz|parquet|mat"
    r"|edf|bdf|h5|hdf5?|acq|hea|t[wx]\d+)(\.gz)?$",
    re.IGNORECASE,
)
_SYSTEM_NAME = re.compile(r"\.|~\$|(thumbs\.db|desktop\.ini)$|.*(~|\.(tmp|part|crdownload|bak))$")
_DOCUMENT_SUFFIX = re.compile(r"\.(md|rst|html?|xml|svg|json|toml|ya?ml|ini|py|r|m|ipynb|sql|rtf)")
_DOCUMENT_NAME = re.compile(r"(?<![a-z])(read_?me|notes?|licen[cs]e|manifest|log)(?![a-z])")
_LIST_COLUMN = re.compile(r"file|file[ _]?(name|path)|path|source|recording([ _]?id)?")
_ROWS_OF_NUMBERS = re.compile(
    rb"(?:[\r\n]+[-+\d.,;:|/eETZ \t\"']*\d[-+.,;:|Z \t\"']*(?=[\r\n])){4}"
)


def is_system_file(path: Path) -> bool:
    """Hidden files, lock files and unfinished downloads, whatever they hold."""
    return bool(_SYSTEM_NAME.match(path.name.lower()))


def native_refusal(path: Path, head: bytes, its_format: Format | None) -> str | None:
    """What to export instead, unless a reader knows the file or it is a table under that name."""
    refusal = native.refusal_of(path, head)
    if refusal and its_format and (its_format.name != "delimited" or _has_samples(head)):
        return None
    return refusal


def is_stray(path: Path, head: bytes, its_format: Format | None) -> bool:
    if native.refusal_of(path, head):
        return False
    meant_as_data = bool(_RECORDING_SUFFIX.search(path.name))
    if its_format is None:
        return not meant_as_data or (not head and _is_named_as_a_document(path))
    if its_format.name not in ("delimited", "xlsx"):
        return False
    is_workbook = its_format.name == "xlsx"
    if not is_workbook and _DOCUMENT_SUFFIX.fullmatch(path.suffix.lower()):
        return True
    if not is_workbook and _has_samples(peek(head) or b""):
        return False
    try:
        if is_workbook and path.stat().st_size > MAX_LIST_BYTES:
            return False
        with closing(TextSource(path).chunks()) as chunks:
            text = next(chunks, b"")
    except Exception as error:  # what is wrong with it is reported when it is read
        return not (meant_as_data or may_pass(error, path))
    start = text[:HEAD_BYTES]
    if _has_samples(start):
        return False
    rows = rows_of(start)
    if _lists_files(rows):
        return True
    return (not meant_as_data or _is_a_document(path, rows)) and not _has_a_signal(path, text)


def _is_named_as_a_document(path: Path) -> bool:
    return bool(_DOCUMENT_NAME.search(path.stem.lower()))


def _has_samples(text: bytes) -> bool:
    return bool(_ROWS_OF_NUMBERS.search(text)) and not text.lower().startswith(b"onset_s")


def _has_a_signal(path: Path, text: bytes) -> bool:
    """By the reader's own rules, which see past a long preamble and columns of words."""
    try:
        with as_input_errors(path, "text"):
            layout, body = sniff(path, iter([text]))
    except InputError:
        return False
    if len(next(body).splitlines()) < MIN_SIGNAL_ROWS:
        return False
    if any(layout.labels):
        return Role.PULSE in map(role_of, layout.labels, layout.units)
    return layout.holds.count(Cell.NUMBER) > layout.holds.count(Cell.WORDS)


def _is_a_document(path: Path, rows: Sequence[Row]) -> bool:
    """For text without plain rows of numbers: is it notes or a list, not a broken recording?"""
    if not rows:
        return False
    names = [[role_of(cell) for cell in row.cells] for row in rows[:HEADER_ROWS]]
    has_header = any(
        Role.PULSE in roles and sum(r in TELLING for r in roles) > 1 for roles in names
    )
    is_named = any(role in TELLING for roles in names for role in roles)
    is_long = sum(any(map(parse_number, row.cells)) for row in rows) >= MIN_SAMPLE_ROWS
    if has_header or (is_named and is_long):
        return False
    is_table = len(rows) > 1 and len(rows[0].cells) > 1
    return is_table or path.suffix.lower() == ".txt" or _is_named_as_a_document(path)


def _lists_files(rows: Sequence[Row]) -> bool:
    """A column such as `file`, with another file in most rows."""
    columns = zip(*(row.cells for row in rows), strict=True)
    return any(
        _LIST_COLUMN.fullmatch(label.lower()) and 2 * len(set(cells)) > len(cells)
        for label, *cells in columns
    )
