"""A text file, gzipped or not, or a workbook, as a stream of whole UTF-8 lines."""

import codecs
import gzip
import re
import zlib
from collections.abc import Generator, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO

from tcdflow.readers import limits
from tcdflow.readers.text import workbook
from tcdflow.schemas.errors import InputError

CHUNK_BYTES = 8 * 2**20
MAX_LINE_BYTES = 2**20
FALLBACK_ENCODING = "cp1252"
GUESSED_ENCODING = (
    f"Text that is not Unicode is read as {FALLBACK_ENCODING}. "
    "If a letter looks wrong, give --encoding."
)

_GZIP = b"\x1f\x8b"
_PEEK_BYTES = 4096
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]+")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b"))


@lru_cache(maxsize=1)  # each text format asks in turn
def peek(head: bytes) -> bytes | None:
    """The text that a file's first bytes hold, in an ASCII-compatible encoding; None if binary."""
    if head.startswith(_GZIP):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, _PEEK_BYTES)
        except zlib.error:
            return None
    if wide := _wide_encoding(head):
        head = head.decode(wide, errors="ignore").encode()
        if len(head.decode("ascii", errors="ignore")) < len(head) / 2:
            return None
    head = head.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
    controls = len(head) - len(head.translate(None, _CONTROLS))
    return head if head and controls <= max(1, len(head) // 200) else None


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes between ASCII letters."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:200]
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if start[high::2].count(0) > 0.4 * len(start) and 0 not in start[low::2]:
            return encoding
    return None


class TextSource:
    """`guessed_encoding` turns true on bytes that neither Unicode nor the user explains.

    `as_typed` gives a workbook's cells as a person entered them, which is slower.
    """

    def __init__(self, path: Path, encoding: str | None = None, *, as_typed: bool = False) -> None:
        self.path = path
        self.as_typed = as_typed
        self.encoding = encoding
        self.guessed_encoding = False

    def chunks(self) -> Generator[bytes, None, None]:
        """Runs of whole lines. Only the last may lack a line end."""
        for number, chunk in enumerate(self._whole_lines(_narrow(self._blocks()))):
            yield self._as_utf8(chunk if number else chunk.removeprefix(codecs.BOM_UTF8))

    def _blocks(self) -> Iterator[bytes]:
        packed_bytes = self.path.stat().st_size
        limits.check_file_size(self.path, packed_bytes)
        with self.path.open("rb") as file:
            start = file.peek(4)
            if start.startswith((workbook.ZIP, workbook.XLS)):
                yield from workbook.as_text(self.path, file, self.as_typed)
            elif start.startswith(_GZIP):
                with gzip.open(file) as expanded:
                    while block := expanded.read(CHUNK_BYTES):
                        limits.check_expansion(self.path, packed_bytes, expanded.tell())
                        yield block
            else:
                while block := file.read(_bytes_to_a_line_end(file, packed_bytes)):
                    yield block

    def _whole_lines(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for block in blocks:
            text = rest + block
            end = text.rfind(b"\n") + 1
            end = max(end, text.rfind(b"\r", end, -1) + 1)  # a last CR may be half of CR LF
            rest = text[end:]
            if len(rest) > MAX_LINE_BYTES:
                rest = rest.rstrip(b"\0")
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(
                    self.path,
                    f"has a line over the limit of {MAX_LINE_BYTES // 2**20} MiB. "
                    "Export it with one sample to a line. If each row is a channel, transpose it.",
                )
            if end:
                yield text[:end]
        if rest := rest.rstrip(b"\0\x1a"):  # left by an interrupted write, or by DOS
            yield rest

    def _as_utf8(self, chunk: bytes) -> bytes:
        if chunk.isascii():
            return chunk
        try:
            chunk.decode()
        except UnicodeDecodeError:
            if self.encoding:
                return chunk.decode(self.encoding, errors="replace").encode()
            self.guessed_encoding = True
            return _NOT_UTF8.sub(_by_code_page, chunk.decode(errors="surrogateescape")).encode()
        return chunk


def _by_code_page(found: re.Match[str]) -> str:
    """Only the bytes that are not UTF-8, so that one stray byte does not garble the rest."""
    return found[0].encode(errors="surrogateescape").decode(FALLBACK_ENCODING, errors="replace")


def _bytes_to_a_line_end(file: IO[bytes], size_bytes: int) -> int:
    """The next chunk's length. One that ends with a line is passed on without a copy."""
    start = file.tell()
    end = file.seek(min(start + CHUNK_BYTES, size_bytes)) + len(file.readline(MAX_LINE_BYTES))
    file.seek(start)
    return max(0, end - start)


def _narrow(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 as UTF-8; anything else as it is."""
    decoder = None
    for number, block in enumerate(blocks):
        if number == 0 and (wide := _wide_encoding(block)):
            decoder = codecs.getincrementaldecoder(wide)(errors="replace")
        yield decoder.decode(block).encode() if decoder else block
