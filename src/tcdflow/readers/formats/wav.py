"""IQ echoes as a stereo WAV file: I on the left, Q on the right."""

import io
import struct
from pathlib import Path
from warnings import catch_warnings

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.arrays.echoes import with_traced_echoes
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import cut_short
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Recording

_NAME = "iq_wav"
_CHUNK = struct.Struct("<4sI")
_FIRST_CHUNK = 12


def _chunk(content: bytes, wanted: bytes) -> tuple[int, int]:
    """Where a chunk's content starts, and its stated size."""
    offset = _FIRST_CHUNK
    while True:
        name, size_bytes = _CHUNK.unpack_from(content, offset)
        offset += _CHUNK.size
        if name == wanted:
            return offset, size_bytes
        offset += size_bytes + size_bytes % 2


def _channels_and_frame_bytes(content: bytes) -> tuple[int, ...]:
    return struct.unpack_from("<2xH8xH", content, _chunk(content, b"fmt ")[0])


def _recognises(path: Path, head: bytes) -> bool:
    is_wav = head.startswith(b"RIFF") and head[8:12] == b"WAVE"
    return is_wav and _channels_and_frame_bytes(head)[0] == 2


def _read(path: Path, options: ReadOptions) -> Recording:
    from scipy.io import wavfile

    content = path.read_bytes()
    _, frame_bytes = _channels_and_frame_bytes(content)
    start, stated_bytes = _chunk(content, b"data")
    frames = min(stated_bytes, len(content) - start) // frame_bytes
    limits.check_samples(path, 2 * frames)
    with catch_warnings(action="ignore"):  # about other chunks, and the length
        rate_hz, stored = wavfile.read(io.BytesIO(content[: start + frames * frame_bytes]))
    limits.check_shape(path, frames, rate_hz, 2)
    stated = stated_bytes // frame_bytes
    warnings = (cut_short(frames / rate_hz, stated / rate_hz),) if frames < stated else ()
    channels = tuple(
        Channel(label, samples.astype(np.float64), float(rate_hz))
        for label, samples in zip("IQ", stored.T, strict=True)
    )
    return with_traced_echoes(path, Recording(_NAME, channels, warnings=warnings), {}, options)


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=20)
