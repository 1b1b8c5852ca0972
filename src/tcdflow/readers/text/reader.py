"""What the text formats share: one pass over the file, and a word on a guessed code page."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tcdflow.readers.text.quoted_breaks import joined
from tcdflow.readers.text.source import GUESSED_ENCODING, TextSource
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording

Parser = Callable[[Path, Iterator[bytes], ReadOptions], Recording]
"""Makes a recording of a file's chunks of UTF-8 lines."""


def read_text(parse: Parser, path: Path, options: ReadOptions) -> Recording:
    source = TextSource(path, options.encoding)
    with closing(source.chunks()) as chunks:
        recording = parse(path, joined(chunks), options)
    if not source.guessed_encoding:
        return recording
    texts = [event.label for event in recording.events]
    texts += [channel.label + (channel.unit or "") for channel in recording.channels]
    if all(text.isascii() for text in texts):
        return recording
    return replace(recording, warnings=(*recording.warnings, GUESSED_ENCODING))
