"""Tell the stray files of a folder from recordings, broken ones included."""

import os
import re
from contextlib import closing
from pathlib import Path

from tcdflow.readers.base import Format
from tcdflow.readers.columns import Role, role_of
from tcdflow.readers.text.rows import rows_of
from tcdflow.readers.text.source import Source, peek

MAX_LIST_BYTES = 2**20
"""A larger workbook is taken for a recording without a look inside."""

_RECORDING_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|asc|dat|exp|xlsx?|parquet|mat|edf|bdf|h5|hdf5?|acq|hea|adicht|t[wx]\d+)(\.gz)?$",
    re.IGNORECASE,
)
_SYSTEM_NAME = re.compile(r"\.|~\$|(thumbs\.db|desktop\.ini)$|.*(~|\.(tmp|part|crdownload|bak))$")
_DOCUMENT_SUFFIX = re.compile(
    r"\.(md|rst|html?|xml|svg|json|toml|ya?ml|ini|log|py|r|m|ipynb|sql|rtf)"
)
_DOCUMENT_NAME = re.compile(r"(?<![a-z])(read_?me|notes?|licen[cs]e|manifest|log)(?![a-z])")
_LIST_COLUMN = re.compile(r"file|file[ _]?(name|path)|path|source|recording([ _]?id)?|onset[ _]s")
_ROWS_OF_NUMBERS = re.compile(
    rb"(?:[\r\n]+[-+\d.,;:|/eETZ \t\"']*\d[-+.,;:|Z \t\"']*(?=[\r\n])){4}"
)


def is_system_file(path: Path) -> bool:
    """Hidden files, lock files and unfinished downloads, whatever they hold."""
    return bool(_SYSTEM_NAME.match(path.name.lower()))


def is_stray(path: Path, head: bytes, its_format: Format | None) -> bool:
    meant_as_data = bool(_RECORDING_SUFFIX.search(path.name))
    if its_format is None:
        if not meant_as_data:
            return not os.path.isdir(path)  # noqa: PTH112 (a folder here could not be listed)
        return not head and _is_named_as_a_document(path)
    if its_format.name == "xlsx":
        return _is_a_list_workbook(path)
    if its_format.name != "delimited":
        return False
    text = peek(head) or b""
    if not meant_as_data:
        return bool(_DOCUMENT_SUFFIX.fullmatch(path.suffix.lower())) or not _has_samples(text)
    return not _has_samples(text) and _is_a_document(path, text)


def _is_named_as_a_document(path: Path) -> bool:
    return bool(_DOCUMENT_NAME.search(path.stem.lower()))


def _has_samples(text: bytes) -> bool:
    return bool(_ROWS_OF_NUMBERS.search(text)) and not text.lower().startswith(b"onset_s")


def _is_a_list_workbook(path: Path) -> bool:
    try:
        if path.stat().st_size > MAX_LIST_BYTES:
            return False
        with closing(Source(path).chunks()) as chunks:
            text = next(chunks, b"")[:4096]
    except Exception:  # what is wrong with it is reported when it is read
        return False
    return not _has_samples(text) and _is_a_document(path, text)


def _is_a_document(path: Path, text: bytes) -> bool:
    """For text without plain rows of numbers: is it notes or a list, not a broken recording?"""
    rows = rows_of(text)
    header = rows[0].cells if rows else ()
    roles = {role_of(cell) for row in rows[:8] if len(row.cells) > 1 for cell in row.cells}
    timed = bool(roles & {Role.TIME, Role.COUNTER})
    if _is_named_as_a_document(path):
        return True
    if any(_LIST_COLUMN.fullmatch(cell.lower()) for cell in header):
        return not (timed and Role.PULSE in roles)
    if Role.PULSE in roles:
        return False
    is_table = len(header) > 1 and len(rows) > 1
    return bool(rows) and (is_table or path.suffix.lower() == ".txt")
