"""A quoted cell may hold line breaks. They become spaces, so that each row is one line."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

MAX_CELL_BYTES = 4096

_OPEN_CELL = re.compile(rb'(?<![^,;|\t\r\n ])"(?:[^"]|"")*+(?P<closed>"(?![^,;|\t\r\n ]))?')
_ROW_OF_SAMPLES = re.compile(rb"[\r\n](?:[-\d.:]+[,;|\t][-\d.,;:|\t ]+|\d+\.\d+)[\r\n]")
_LINE_END = re.compile(rb"\r\n?|\n")


def joined(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """A row whose quote is still open at the end of the file is given without its line end."""
    held = b""
    for chunk in chunks:
        text, held = _join(held + chunk)
        if text:
            yield text
    if held:
        yield _LINE_END.sub(b" ", held)


def _join(text: bytes) -> tuple[bytes, bytes]:
    """The finished rows, and the start of one whose quote the next chunk may close."""
    parts, done = [], 0
    for start, end in _lines_with_an_open_quote(text):
        cells = _OPEN_CELL.finditer(text, start, end + MAX_CELL_BYTES) if start >= done else ()
        cell = next((found for found in cells if found.end() > end), None)
        if cell is None or cell.start() > end or _ROW_OF_SAMPLES.search(cell[0]):
            continue  # a stray quote, which costs only its own row
        if cell["closed"]:
            parts += [text[done : cell.start()], _LINE_END.sub(b" ", cell[0])]
            done = cell.end()
        elif cell.end() == len(text):
            return b"".join([*parts, text[done:start]]), text[start:]
    return b"".join([*parts, text[done:]]) if parts else text, b""


def _lines_with_an_open_quote(text: bytes) -> Iterable[tuple[int, int]]:
    """Where each starts and ends. After a cell that closes on it, a line is searched from there."""
    if b'"' not in text:
        return ()
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(codes == ord("\n" if b"\n" in text else "\r"))
    quotes = np.diff(np.searchsorted(np.flatnonzero(codes == ord('"')), ends), prepend=0)
    odd = np.flatnonzero(quotes % 2)
    return zip(np.r_[0, ends + 1][odd].tolist(), ends[odd].tolist(), strict=True)
