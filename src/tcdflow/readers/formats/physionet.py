"""PhysioNet's WFDB records: a header, its segments, and signal files that wfdb decodes."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, channels_of, cut_short
from tcdflow.readers.extras import optional_library
from tcdflow.readers.failures import dispensable
from tcdflow.readers.formats import wfdb_header
from tcdflow.readers.formats.wfdb_header import Header, SignalLine
from tcdflow.readers.redaction import redacted
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Event, Floats, Recording

_NAME = "wfdb"
_RECORD_LINE = re.compile(r"[-\w.]+(/\d+)? \d+")
_LOCAL_NAME = re.compile(r"[-\w][-\w.]*")
_NOTHING = "~"
"""In place of a segment's name it is a gap; in place of a file's, a signal with no samples."""
_TIME_RESOLUTION = "## time resolution:"


@dataclass(frozen=True)
class _SignalFile:
    path: Path
    signals: list[SignalLine]
    first_frame: int
    frames: int
    """As many as can be read."""
    stated_frames: int


def _recognises(path: Path, head: bytes) -> bool:
    if path.suffix.lower() != ".hea":
        return False
    return bool(_RECORD_LINE.fullmatch(" ".join(wfdb_header.parse(head).record[:2])))


def _beside(header: Path, name: str) -> Path:
    """In any letter case, as on Windows, where the record may have been written."""
    exact = header.with_name(name)
    spellings = (name, exact.stem + exact.suffix.upper(), name.upper(), name.lower())
    return next(filter(Path.is_file, map(header.with_name, spellings)), exact)


def _named_files(path: Path) -> list[Path]:
    """Segments' headers or signal files. A name that is a path or an address names nothing."""
    header = wfdb_header.read(path)
    suffix = ".hea" if header.has_segments else ""
    names = dict.fromkeys(fields[0] for fields in header.lines)
    return [_beside(path, name + suffix) for name in names if _LOCAL_NAME.fullmatch(name)]


def _companions(path: Path) -> list[Path]:
    files = _named_files(path)
    for segment in [file for file in files if file.suffix.lower() == ".hea"]:
        with dispensable(path, segment.name, []):  # reading the record reports it
            files += _named_files(segment)
    return list(dict.fromkeys([*files, _beside(path, f"{path.stem}.atr")]))


def _read(path: Path, options: ReadOptions) -> Recording:
    with catch_warnings(action="ignore"):  # wfdb's own use of pandas is deprecated
        return _read_record(optional_library(path, "wfdb", "wfdb"), path, options)


def _read_record(wfdb: Any, path: Path, options: ReadOptions) -> Recording:
    if "::" in str(path.absolute()):
        raise InputError(path, "has '::' in its path, which wfdb takes for an address. Rename it.")
    header = _local_header(path, path)
    frame_hz = header.frame_hz or options.rate_hz
    if frame_hz is None:
        raise InputError(path, "does not give its sampling rate. Give --rate HZ.")
    warnings: list[str] = []
    files = _signal_files(wfdb, path, header, warnings)
    count = sum(file.frames * signal.per_frame for file in files for signal in file.signals)
    limits.check_samples(path, count)
    limits.check_expansion(path, sum(p.stat().st_size for p in {f.path for f in files}), count)

    runs: dict[tuple[str, int], list[Run]] = defaultdict(list)
    repeats: Counter[tuple[str, int]] = Counter()
    for file in files:
        if file.frames < file.stated_frames:
            seconds = file.frames / frame_hz, file.stated_frames / frame_hz
            warnings.append(f"{file.path.name}: {cut_short(*seconds)}")
        with dispensable(path, file.path.name, warnings):
            for signal, samples in _physical(wfdb, file, warnings):
                repeats[signal.label, file.first_frame] += 1
                start_s, rate_hz = file.first_frame / frame_hz, frame_hz * signal.per_frame
                key = signal.label, repeats[signal.label, file.first_frame]
                runs[key].append(Run(start_s, samples, rate_hz, signal.unit))
    channels = channels_of(path, [(label, each) for (label, _), each in runs.items()], warnings)
    started_at, notes = None, _beside(path, f"{path.stem}.atr")
    events: tuple[Event, ...] = ()
    with dispensable(path, "The start time", warnings):
        started_at = header.started_at()
    with dispensable(path, notes.name, warnings):
        events = redacted(_notes(wfdb, notes, frame_hz), header.personal)
    return Recording(_NAME, channels, started_at, events, tuple(warnings))


def _local_header(path: Path, file: Path) -> Header:
    header = wfdb_header.read(file)
    if not all(name == _NOTHING or _LOCAL_NAME.fullmatch(name) for name, *_ in header.lines):
        raise InputError(path, "names a file outside its folder. Keep a record's files together.")
    return header


def _signal_files(wfdb: Any, path: Path, header: Header, warnings: list[str]) -> list[_SignalFile]:
    """Of every segment. wfdb's own joining needs one rate and one unit for a signal throughout."""
    if not header.has_segments:
        if len(named := _named_files(path)) == 1:
            named[0].stat()  # without its only signal file, nothing is left to read
        if header.frames is None:
            warnings.append("The header's length is no number. All the samples are read.")
        return _files_of(wfdb, path, header, 0, header.frames or 0, warnings)
    if len(header.lines) != header.stated_lines:
        raise ValueError("without every segment's line, the later ones have no time")
    files, first = [], 0
    for name, length, *_ in header.lines:
        if name != _NOTHING and int(length):
            with dispensable(path, f"The segment {name}", warnings):
                part = _local_header(path, _beside(path, f"{name}.hea"))
                if part.frame_hz not in (None, header.frame_hz or part.frame_hz):
                    raise ValueError("the segment has another rate")
                files += _files_of(wfdb, path, part, first, int(length), warnings)
        first += int(length)
    return files


def _files_of(
    wfdb: Any, path: Path, header: Header, first: int, stated: int, warnings: list[str]
) -> list[_SignalFile]:
    limits.check_channels(path, len(header.lines))
    files, is_exact = [], True
    for name in dict.fromkeys(name for name, *_ in header.lines if name != _NOTHING):
        with dispensable(path, name, warnings):
            file = _beside(path, name)
            signals = [wfdb_header.signal_line(each) for each in header.lines if each[0] == name]
            sample_bytes = wfdb.io._signal.BYTES_PER_SAMPLE[signals[0].form]
            frame_bytes = sample_bytes * sum(signal.per_frame for signal in signals)
            stored_bytes = max(0, file.stat().st_size - signals[0].offset_bytes)
            # A compressed file does not show its length, so there the header is believed.
            stored = int(stored_bytes / frame_bytes + 1e-6) if sample_bytes else stated
            frames, is_exact = min(stored, stated or stored), is_exact and stored == stated
            if len({each.form for each in signals}) > 1 or max(s.skew for s in signals) > frames:
                raise ValueError("the signals cannot all be in this file")
            files.append(_SignalFile(file, signals, first, frames, stated))
    if len(header.lines) != header.stated_lines:
        if not is_exact:
            raise ValueError("the signals are interleaved, so their number must be certain")
        warnings.append("The header miscounts its signals. Those that it lists are read.")
    return files


def _physical(
    wfdb: Any, file: _SignalFile, warnings: list[str]
) -> Iterator[tuple[SignalLine, Floats]]:
    signals = file.signals
    stored = wfdb.io._signal._rd_segment(
        file_name=[file.path.name] * len(signals),
        dir_name=str(file.path.absolute().parent),
        pn_dir=None,
        fmt=[each.form for each in signals],
        n_sig=len(signals),
        sig_len=file.frames,
        byte_offset=[each.offset_bytes for each in signals],
        samps_per_frame=[each.per_frame for each in signals],
        skew=[each.skew for each in signals],
        init_value=[int(each.first_value) if each.form == "8" else 0 for each in signals],
        sampfrom=0,
        sampto=file.frames,
        channels=list(range(len(signals))),
        ignore_skew=False,
    )
    for signal, digital in zip(signals, stored, strict=True):
        name = f"'{signal.label}' in {file.path.name}"
        if not (1e-100 < abs(signal.gain) < math.inf and abs(signal.baseline) < 1e100):
            warnings.append(f"{name} has no valid gain or baseline, so it is left out.")
            continue
        if signal.is_odd:
            warnings.append(f"{name} has a field in the header that is no number. It is ignored.")
        checkable = signal.checksum and file.frames == file.stated_frames and not signal.skew
        if checkable and (signal.checksum - int(digital.sum(dtype=np.int64))) % 2**16 > 0:
            warnings.append(
                f"'{signal.label}' fails its checksum in {file.path.name}: it may be damaged."
            )
        samples = (digital.astype(np.float64) - signal.baseline) / signal.gain
        samples[digital == wfdb.io._signal.INVALID_SAMPLE_VALUE[signal.form]] = np.nan
        yield signal, samples


def _notes(wfdb: Any, file: Path, frame_hz: float) -> Iterator[Event]:
    """The annotations that carry text. wfdb.rdann never returns from an unknown `##` note."""
    if not file.is_file():
        return
    pairs = np.fromfile(file, np.uint8).reshape(-1, 2)
    samples, *_, notes = wfdb.io.annotation.proc_ann_bytes(pairs, None)
    defining = False
    for sample, note in zip(samples, notes, strict=True):
        text = (note or "").strip("\0 ")
        if text.startswith(_TIME_RESOLUTION):
            frame_hz = float(text.removeprefix(_TIME_RESOLUTION))
        elif text.startswith("## "):
            defining = text == "## annotation type definitions"
        elif text and not defining:
            yield Event(int(sample) / frame_hz, text)


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, companions=_companions, priority=20)
