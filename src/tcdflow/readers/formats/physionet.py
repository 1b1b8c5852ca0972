"""PhysioNet's WFDB records, through wfdb: a header, its signal files and its segments."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, channels_of, cut_short
from tcdflow.readers.extras import optional_library
from tcdflow.readers.redaction import redacted
from tcdflow.readers.tables.column_roles import PERSONAL
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Event, Recording

_NAME = "wfdb"
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+\d+(\s|$)")
_LOCAL_NAME = re.compile(r"[-\w]+(\.\w*)?")
_NOTHING = "~"
"""In place of a segment's name it is a gap; in place of a file's, a signal with no samples."""
_TIME_RESOLUTION = "## time resolution:"


def _lines(text: bytes) -> list[list[str]]:
    lines = (line.split() for line in text.decode("ascii", "ignore").splitlines())
    return [fields for fields in lines if fields and not fields[0].startswith("#")]


def _recognises(path: Path, head: bytes) -> bool:
    return path.suffix == ".hea" and bool(_RECORD_LINE.match(" ".join(_lines(head)[0])))


def _named_files(header: Path) -> list[Path]:
    """Segments' headers or signal files. A name that is a path or an address names nothing."""
    record, *others = _lines(header.read_bytes())
    suffix = ".hea" if "/" in record[0] else ""
    names = dict.fromkeys(fields[0] for fields in others)
    return [header.with_name(name + suffix) for name in names if _LOCAL_NAME.fullmatch(name)]


def _companions(path: Path) -> list[Path]:
    named = _named_files(path)
    segments = [file for file in named if file.suffix == ".hea" and file.is_file()]
    signals = [file for segment in segments for file in _named_files(segment)]
    return list(dict.fromkeys([*named, *signals, path.with_suffix(".atr")]))


def _read(path: Path, options: ReadOptions) -> Recording:
    with catch_warnings(action="ignore"):  # wfdb's own use of pandas is deprecated
        return _read_record(optional_library(path, "wfdb", "wfdb"), path, options)


def _read_record(wfdb: Any, path: Path, options: ReadOptions) -> Recording:
    header = _header(wfdb, path, path)
    frame_hz = float(header.fs) if len(_lines(path.read_bytes())[0]) > 2 else options.rate_hz
    if frame_hz is None:
        raise InputError(path, "does not give its sampling rate. Give --rate HZ.")
    limits.check_rate(path, frame_hz)
    warnings: list[str] = []
    segments = list(_segments(wfdb, path, header, frame_hz, warnings))
    count = sum(length * sum(part.samps_per_frame) for _, part, _, length in segments)
    limits.check_samples(path, count)
    stored_bytes = sum(file.stat().st_size for file in _companions(path) if file.is_file())
    limits.check_expansion(path, stored_bytes, count)

    runs: dict[tuple[str, int], list[Run]] = defaultdict(list)
    for file, part, first, length in segments:
        repeats: Counter[str] = Counter()
        for label, run in _signals(wfdb, file, part, length, frame_hz, warnings):
            repeats[label] += 1
            runs[label, repeats[label]].append(replace(run, start_s=first / frame_hz))
    channels = channels_of(path, [(label, each) for (label, _), each in runs.items()], warnings)
    dated = header.base_date and header.base_time
    started_at = datetime.combine(header.base_date, header.base_time) if dated else None
    personal = " ".join(PERSONAL.sub("", line) for line in header.comments if PERSONAL.search(line))
    events = redacted(_notes(wfdb, path.with_suffix(".atr"), frame_hz), personal)
    return Recording(_NAME, channels, started_at, events, tuple(warnings))


def _record_name(header: Path) -> str:
    """Absolute, so that wfdb cannot take it for the name of a remote record."""
    return str(header.absolute().with_suffix(""))


def _header(wfdb: Any, path: Path, file: Path) -> Any:
    if "::" in _record_name(file):
        raise InputError(path, "has '::' in its path, which wfdb takes for an address. Rename it.")
    record, *others = _lines(file.read_bytes())
    if not all(fields[0] == _NOTHING or _LOCAL_NAME.fullmatch(fields[0]) for fields in others):
        raise InputError(path, "names a file outside its folder. Keep a record's files together.")
    header = wfdb.rdheader(_record_name(file))
    listed = header.n_seg if "/" in record[0] else header.n_sig
    if listed != len(others):
        raise ValueError("the header has another number of lines than it states")
    if len(record) > 2 and not np.isclose(float(re.split(r"[/(]", record[2])[0]), header.fs):
        raise ValueError("wfdb has read only part of the rate")
    limits.check_channels(path, header.n_sig)
    return header


def _segments(
    wfdb: Any, path: Path, header: Any, frame_hz: float, warnings: list[str]
) -> Iterator[tuple[Path, Any, int, int]]:
    """Each stored segment's header file, header, first frame and number of frames on disk.

    They are joined here because wfdb needs one rate and one unit for a signal throughout, and
    allocates whatever length the header claims.
    """
    listed = [(path.stem, header.sig_len)]
    if isinstance(header, wfdb.MultiRecord):
        listed = list(zip(header.seg_name, header.seg_len, strict=True))
    first = read = stated = 0
    for name, frames in listed:
        if name != _NOTHING and header.n_sig and (frames or len(listed) == 1):
            file = path.with_name(f"{name}.hea")
            part = _header(wfdb, path, file)
            if part.fs != header.fs or part.sig_len not in (None, frames):
                raise InputError(path, f"disagrees with {file.name} on its rate or its length.")
            length = _frames_on_disk(wfdb, file, part, frames)
            if max(skew or 0 for skew in part.skew) > length:
                raise ValueError("a signal is skewed beyond its end")
            if length:
                yield file, part, first, length
            read, stated = read + length, stated + (frames or length)
        first += frames or 0
    if read < stated:
        warnings.append(cut_short(read / frame_hz, stated / frame_hz))


def _frames_on_disk(wfdb: Any, file: Path, header: Any, stated: int | None) -> int:
    """A compressed signal file does not show its length, so there the header is believed."""
    frame_bytes: dict[tuple[str, int], float] = defaultdict(float)
    for name, form, offset, samples in zip(
        header.file_name, header.fmt, header.byte_offset, header.samps_per_frame, strict=True
    ):
        frame_bytes[name, offset or 0] += samples * wfdb.io._signal.BYTES_PER_SAMPLE[form]
    lengths = [stated] if stated else []
    for (name, offset), size in frame_bytes.items():
        stored_bytes = file.with_name(name).stat().st_size - offset
        if size:
            lengths.append(max(0, int(stored_bytes / size + 1e-6)))
    return min(lengths)


def _signals(
    wfdb: Any, file: Path, header: Any, length: int, frame_hz: float, warnings: list[str]
) -> Iterator[tuple[str, Run]]:
    end = length if header.sig_len else None
    record = wfdb.rdrecord(_record_name(file), sampto=end, physical=False, smooth_frames=False)
    sums = record.calc_checksum(expanded=True)
    physical = record.dac(expanded=True)
    for number, fields in enumerate(_lines(file.read_bytes())[1:]):
        label, checksum = header.sig_name[number] or "", header.checksum[number]
        checkable = checksum and length == header.sig_len and not header.skew[number]
        if checkable and (checksum - sums[number]) % 2**16:
            warnings.append(f"'{label}' fails its checksum in {file.name}: it may be damaged.")
        rate_hz = frame_hz * header.samps_per_frame[number]
        yield label, Run(0.0, physical[number], rate_hz, _unit(fields, header.units[number]))


def _unit(fields: list[str], unit: str) -> str | None:
    """Where the header has no gain or no unit, wfdb fills in those of an ECG."""
    gain = fields[2] if len(fields) > 2 else "0"
    if float(re.split(r"[/(]", gain)[0]) == 0:
        return "a.u."
    return unit if "/" in gain else None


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
