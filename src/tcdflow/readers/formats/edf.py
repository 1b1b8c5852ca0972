"""EDF, EDF+ and their 24-bit form BDF, through edfio."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, Signal, channels_of, cut_short
from tcdflow.readers.redaction import decoded, redacted
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Event, Recording

_NAME = "edf"
_SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
_HEADER_BYTES = 256
"""Of the file, and again of each signal."""
_LABEL_BYTES, _BEFORE_SAMPLE_COUNT_BYTES, _NUMBER_BYTES = 16, 216, 8
_ONSET = rb"([+-]\d{1,12}(?:\.\d*)?)"
_ANNOTATION = re.compile(_ONSET + rb"(?:\x15[\d.]*)?\x14+([^\x14\0][^\0]*)")
_NO_DATE = date(1985, 1, 1)
"""What the standard writes in place of a date that is withheld."""


def _recognises(path: Path, head: bytes) -> bool:
    if head[:8] not in _SAMPLE_BYTES:
        return False
    return int(head[184:192]) == _HEADER_BYTES * (int(head[252:256]) + 1)


def _read(path: Path, options: ReadOptions) -> Recording:
    import edfio

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        limits.check_channels(path, int(header[252:256]))
        signal_headers = file.read(_HEADER_BYTES * int(header[252:256]))
    sample_bytes, stated, record_s = _SAMPLE_BYTES[header[:8]], header[236:244], header[244:252]
    count, notes = _annotation_signals(path, signal_headers, sample_bytes)
    if not count or not 0 < float(record_s) < np.inf:
        raise InputError(path, "holds no complete record of samples. Copy or export it again.")
    limits.check_samples(path, path.stat().st_size / sample_bytes)
    warnings = _check_count(count, int(stated), float(record_s))
    zero_s = _onset_s(notes[0][0]) if notes else 0.0
    firsts, starts_s = [0], [0.0]
    if header[192:197] in (b"EDF+D", b"BDF+D"):
        firsts, starts_s = _runs(notes[0], float(record_s))

    with catch_warnings(action="ignore"):  # about the count of records, which is reported above
        read = edfio.read_edf if sample_bytes == 2 else edfio.read_bdf
        edf = read(path, header_encoding="latin-1")
        started_at = _started_at(edf)
    signals: list[Signal] = []
    for signal in edf.signals:
        if not _is_calibrated(signal):
            warnings.append(
                f"'{signal.label}' has no valid range, and so no scale: it is left out."
            )
            continue
        parts = np.split(signal.data, [first * signal.samples_per_data_record for first in firsts])
        rate_hz = round(signal.sampling_frequency, 9)
        unit = decoded(signal.physical_dimension.encode("latin-1"))
        runs = [Run(*timed, rate_hz, unit) for timed in zip(starts_s, parts[1:], strict=True)]
        signals.append((decoded(signal.label.encode("latin-1")), runs))
    channels = channels_of(path, signals, warnings)
    events = redacted(_events(notes, zero_s), decoded(header[8:88]))
    return Recording(_NAME, channels, started_at, events, tuple(warnings))


def _annotation_signals(
    path: Path, headers: bytes, sample_bytes: int
) -> tuple[int, list[NDArray[np.uint8]]]:
    """The number of whole records, and each annotation signal with a row for each of them.

    They are read here because edfio does not give out when the records of EDF+D start, and
    refuses annotations that are not UTF-8.
    """
    signals = len(headers) // _HEADER_BYTES
    labels = np.frombuffer(headers, f"S{_LABEL_BYTES}", signals)
    counts = np.frombuffer(
        headers, f"S{_NUMBER_BYTES}", signals, signals * _BEFORE_SAMPLE_COUNT_BYTES
    ).astype(np.int64)
    if counts.min() < 0:
        raise ValueError("a signal has a negative length")
    edges = (sample_bytes * np.r_[0, counts.cumsum()]).tolist()
    offset = _HEADER_BYTES + len(headers)
    count = (path.stat().st_size - offset) // edges[-1]
    if count <= 0:
        return 0, []
    records = np.memmap(path, np.uint8, "r", offset, (count, edges[-1]))
    return count, [
        np.array(records[:, edges[number] : edges[number + 1]])
        for number, label in enumerate(labels)
        if label.strip() in (b"EDF Annotations", b"BDF Annotations")
    ]


def _check_count(count: int, stated: int, record_s: float) -> list[str]:
    """A recorder writes -1 until it stops."""
    if count < stated:
        return [cut_short(count * record_s, stated * record_s)]
    if count > stated >= 0:
        return [f"The file holds {count:,} records where its header says {stated:,}. All are read."]
    return []


def _onset_s(record: NDArray[np.uint8]) -> float:
    """A record's first annotation is its own start."""
    return float(record.tobytes().partition(b"\x14")[0])


def _runs(timekeeping: NDArray[np.uint8], record_s: float) -> tuple[list[int], list[float]]:
    """The first record and the start of each continuous run."""
    onsets_s = np.array([_onset_s(record) for record in timekeeping])
    onsets_s -= onsets_s[0]
    jumps = ~np.isclose(np.diff(onsets_s), record_s, rtol=0, atol=1e-6)
    firsts = np.r_[0, np.flatnonzero(jumps) + 1]
    return firsts.tolist(), onsets_s[firsts].tolist()


def _is_calibrated(signal: Any) -> bool:
    """Otherwise edfio would return raw counts under the physical unit."""
    with suppress(ValueError):
        physical = abs(signal.physical_max - signal.physical_min)
        return bool(signal.digital_max != signal.digital_min and 0 < physical < np.inf)
    return False


def _events(notes: list[NDArray[np.uint8]], zero_s: float) -> Iterator[Event]:
    for signal in notes:
        for onset, texts in _ANNOTATION.findall(signal.tobytes()):
            for text in filter(None, texts.split(b"\x14")):
                yield Event(round(float(onset) - zero_s, 9), decoded(text))


def _started_at(edf: Any) -> datetime | None:
    with suppress(ValueError, IndexError, OverflowError):
        if edf.startdate != _NO_DATE:
            return datetime.combine(edf.startdate, edf.starttime)
    return None


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=20)
