"""EDF, EDF+ and their 24-bit form BDF.

The header is read here, field by field, because libraries refuse a file for one odd field, or
give raw counts under the physical unit.
"""

import math
import re
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, Signal, channels_of, cut_short
from tcdflow.readers.failures import dispensable
from tcdflow.readers.header_fields import decoded, number
from tcdflow.readers.redaction import redacted
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Event, Floats, Recording

Bytes = NDArray[np.uint8]
Fields = dict[str, str]

_NAME = "edf"
_BDF = b"\xffBIOSEMI"
_HEADER_BYTES = 256
"""Of the file, and again of each signal."""
_FILE_FIELDS = {
    **{"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "header_bytes": 8},
    **{"variant": 44, "records": 8, "record_s": 8, "signals": 4},
}
_SIGNAL_FIELDS = {
    **{"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8},
    **{"digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8},
}
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15[\d.]*)?\x14+([^\x14\0][^\0]*)")
_NO_DATE = date(1985, 1, 1)
"""What the standard writes in place of a date that is withheld."""


def _fields(header: bytes, widths: dict[str, int], count: int = 1) -> list[Fields]:
    """Each field is given for all signals in turn. Some writers end or pad it with NUL."""
    items: list[Fields] = [{} for _ in range(count)]
    offset = 0
    for name, width in widths.items():
        for item in items:
            text = header[offset : offset + width].lstrip(b"\0")
            text = text.replace(b"\0", b" ") if name == "patient" else text.partition(b"\0")[0]
            item[name], offset = decoded(text).strip(), offset + width
    return items


def _signal_counts(header: Fields) -> tuple[float, float]:
    """The number of signals, as stated and as the header's size implies."""
    return number(header["signals"]), number(header["header_bytes"]) / _HEADER_BYTES - 1


def _recognises(path: Path, head: bytes) -> bool:
    """By two signs of three, since any one field may be odd."""
    (header,) = _fields(head, _FILE_FIELDS)
    stated, implied = _signal_counts(header)
    has_version = head.startswith(_BDF) or header["version"] == "0"
    has_start = bool(re.fullmatch(r"(\d\d\.\d\d\.\d\d){2}", header["date"] + header["time"]))
    return has_version + has_start + (stated == implied) >= 2


def _read(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES * (limits.MAX_CHANNELS + 1))
    (header,), sample_bytes = _fields(head, _FILE_FIELDS), 3 if _BDF[1:] in head[:8] else 2
    warnings: list[str] = []
    described = _signal_headers(path, head, header, warnings)
    lengths = [int(number(each["samples"])) for each in described]
    stored = _stored(path, lengths, sample_bytes)
    is_notes = [each["label"].lower()[1:] == "df annotations" for each in described]
    notes = [records for records, is_one in zip(stored, is_notes, strict=True) if is_one]
    record_s = number(header["record_s"])
    if not record_s > 0:
        if options.rate_hz is None:
            raise InputError(
                path, "does not say how long a record lasts. Give --rate HZ, of its fastest signal."
            )
        record_s = int(np.max(lengths, where=~np.array(is_notes), initial=1)) / options.rate_hz
    warnings += _check_count(len(stored[0]), number(header["records"]), record_s)
    is_continuous = not header["variant"].upper().startswith(("EDF+D", "BDF+D"))
    onsets_s = _onsets_s(notes, record_s, is_continuous, warnings)
    firsts = np.r_[0, np.flatnonzero(np.abs(np.diff(onsets_s) - record_s) > 1e-6) + 1]
    starts_s, zero_s = (onsets_s[firsts] - onsets_s[0]).tolist(), float(onsets_s[0])

    signals: list[Signal] = []
    for each, length, records, is_one in zip(described, lengths, stored, is_notes, strict=True):
        samples = None if is_one else _physical(each, records, sample_bytes, warnings)
        if samples is not None:
            timed = zip(starts_s, np.split(samples, firsts[1:] * length), strict=True)
            rate_hz = round(length / record_s, 9)
            signals.append((each["label"], [Run(*run, rate_hz, each["unit"]) for run in timed]))
    channels = channels_of(path, signals, warnings)
    events = redacted(_events(notes, zero_s), header["patient"])
    started_at = None
    with dispensable(path, "The start time", warnings):
        started_at = _started_at(header, zero_s)
    return Recording(_NAME, channels, started_at, events, tuple(warnings))


def _signal_headers(path: Path, head: bytes, header: Fields, warnings: list[str]) -> list[Fields]:
    counts = _signal_counts(header)
    if counts[0] != counts[1]:
        warnings.append("The header's size and its number of signals disagree. One is ignored.")
    for count in (int(each) for each in counts if each >= 1 and each % 1 == 0):
        if count <= limits.MAX_CHANNELS or counts[0] == counts[1]:
            limits.check_channels(path, count)
            described = _fields(head[_HEADER_BYTES:], _SIGNAL_FIELDS, count)
            lengths = [number(each["samples"]) for each in described]
            if all(length >= 0 and length % 1 == 0 for length in lengths):
                return described
    raise ValueError("without every signal's length, no signal can be found in a record")


def _stored(path: Path, lengths: list[int], sample_bytes: int) -> list[Bytes]:
    """Each signal's bytes, with a row for each whole record."""
    offset, record_bytes = _HEADER_BYTES * (len(lengths) + 1), sample_bytes * sum(lengths)
    count = (path.stat().st_size - offset) // record_bytes
    if count <= 0:
        raise InputError(path, "holds no complete record of samples. Copy or export it again.")
    limits.check_samples(path, count * sum(lengths))
    records = np.fromfile(path, np.uint8, count * record_bytes, offset=offset).reshape(count, -1)
    return np.split(records, sample_bytes * np.cumsum(lengths[:-1], dtype=int), axis=1)


def _physical(
    signal: Fields, records: Bytes, sample_bytes: int, warnings: list[str]
) -> Floats | None:
    low, high = number(signal["digital_min"]), number(signal["digital_max"])
    bottom, top = number(signal["physical_min"]), number(signal["physical_max"])
    gain = (top - bottom) / (high - low) if high != low else math.nan
    if not 1e-100 < abs(gain) < 1e100:
        warnings.append(f"'{signal['label']}' has no valid range, and so no scale: it is left out.")
        return None
    # With zeros below them, samples of either width are 32-bit integers.
    padded = np.zeros((records.size // sample_bytes, 4), np.uint8)
    padded[:, -sample_bytes:] = records.reshape(-1, sample_bytes)
    is_unsigned = low >= 0 and 2 ** (8 * sample_bytes - 1) < high < 2 ** (8 * sample_bytes)
    if is_unsigned:
        warnings.append(f"'{signal['label']}' is read as unsigned, as its digital range implies.")
    digital = padded.view("<u4" if is_unsigned else "<i4").ravel() >> 8 * (4 - sample_bytes)
    return np.asarray((digital + (top / gain - high)) * gain)


def _check_count(count: int, stated: float, record_s: float) -> list[str]:
    """A recorder writes -1 until it stops."""
    if count < stated:
        return [cut_short(count * record_s, stated * record_s)]
    if stated in (count, -1):
        return []
    return [f"The file holds {count:,} records, which its header does not say. All are read."]


def _onsets_s(
    notes: list[Bytes], record_s: float, is_continuous: bool, warnings: list[str]
) -> Floats:
    """A record's first annotation is its own start. In a continuous file only the first counts."""
    rows = [row.tobytes() for row in notes[0][: 1 if is_continuous else None]] if notes else []
    onsets_s = np.array([number(decoded(row.partition(b"\x14")[0])) for row in rows] or [0.0])
    untimed = np.flatnonzero(~(np.abs(onsets_s) < 1e12))
    for record in untimed:
        onsets_s[record] = onsets_s[record - 1] + record_s if record else 0.0
    if len(untimed) or not (notes or is_continuous):
        warnings.append("A record that does not say when it starts is taken to follow the last.")
    return onsets_s


def _events(notes: list[Bytes], zero_s: float) -> Iterator[Event]:
    for signal in notes:
        for onset, texts in _ANNOTATION.findall(signal.tobytes()):
            for text in filter(None, texts.split(b"\x14")):
                yield Event(round(float(onset) - zero_s, 9), decoded(text))


def _started_at(header: Fields, zero_s: float) -> datetime | None:
    """EDF+ gives the year in full, or X for a date that is withheld."""
    if header["recording"].split()[:2] == ["Startdate", "X"]:
        return None
    if full := re.match(r"Startdate (\d\d)-([A-Z]{3})-(\d{4})", header["recording"]):
        month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC".index(full[2]) // 3 + 1
        day, year = int(full[1]), int(full[3])
    else:
        day, month, year = map(int, re.findall(r"\d+", header["date"]))
        year = _NO_DATE.year + (year - _NO_DATE.year) % 100
    hour, minute, second = map(int, re.findall(r"\d+", header["time"]))
    start = datetime(year, month, day, hour, minute, second)
    return None if start.date() == _NO_DATE else start + timedelta(seconds=zero_s)


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=20)
