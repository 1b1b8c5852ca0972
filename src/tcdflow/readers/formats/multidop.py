"""DWL Multi-Dop: a text log (.TXn) and the samples that it describes (.TWn)."""

import re
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.gaps import lay_out
from tcdflow.readers.channels.segments import cut_short
from tcdflow.readers.redaction import redacted
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Channel, Event, Floats, Recording

_NAME = "multidop"
_LINE = re.compile(r"^[ \t]*(\d+)[ \t]+(\S+)[ \t]*(.*?)\r?$", re.MULTILINE)
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d)")
_NOT_EVENTS = {"TEXT", "PATIENT", "SYS", "START", "STOP", "TIME"}
_BLOCK = 64
"""Samples of each channel in turn."""
_PROBE_OF_BIT = {3: 1, 7: 2}
"""The bits of DOPCHAN that are known to be envelopes."""
_NYQUIST_COUNTS = 2048
_CM_S_PER_HZ_AT_1_KHZ = 154.0
"""With FDOP in kHz, cm/s = counts / 2048 x PRF / 2 x 154 / FDOP."""


@dataclass(frozen=True)
class _Line:
    sample: int
    keyword: str
    text: str


def _recognises(path: Path, head: bytes) -> bool:
    return bool(re.match(rb"\s*0 TEXT FILE VERSION", head)) and b" SYS " in head


def _companions(path: Path) -> list[Path]:
    wanted = path.suffix.upper().replace(".TX", ".TW")
    for suffix in (wanted, wanted.lower(), wanted.title()):
        if wanted.startswith(".TW") and path.with_suffix(suffix).is_file():
            return [path.with_suffix(suffix)]
    return []


def _read(path: Path, options: ReadOptions) -> Recording:
    found = _LINE.findall(path.read_bytes().decode("cp437"))
    log = [_Line(int(sample), keyword, text) for sample, keyword, text in found]
    rate_hz = _fixed_setting(path, log, "SAMPLE_F") / 10
    doppler, external = (_bits(_fixed_setting(path, log, mask)) for mask in ("DOPCHAN", "EXTCHAN"))
    counts = _counts(path, len(doppler) + len(external), rate_hz)
    warnings = _check_length(path, log, counts.shape[1], rate_hz)
    firsts, starts_s = _runs(log, rate_hz)
    if others := [bit for bit in doppler if bit not in _PROBE_OF_BIT] + external:
        warnings.append(
            f"{len(others)} channel(s) have no known scale and are kept as the device's counts."
        )

    def channel(label: str, samples: Floats) -> Channel:
        blocks = list(zip(starts_s, np.split(samples, firsts[1:]), strict=True))
        return Channel(
            label, lay_out(path, blocks, rate_hz, channels=len(counts)), rate_hz, "counts"
        )

    channels = []
    for bit, samples in zip(doppler, counts, strict=False):
        if probe := _PROBE_OF_BIT.get(bit):
            velocity = channel(f"Doppler {probe}", _cm_s(path, log, samples, probe))
            channels.append(replace(velocity, unit="cm/s", kind="cbfv"))
        else:
            channels.append(channel(f"Internal {bit + 1}", samples))
    for bit, samples in zip(external, counts[len(doppler) :], strict=True):
        channels.append(channel(f"External {bit + 1}", samples))

    # What precedes the first START is the header, whatever its keywords.
    start = next((number for number, line in enumerate(log) if line.keyword == "START"), 0)
    about_patient = [*log[:start], *(line for line in log if line.keyword == "PATIENT")]
    events = []
    for line in log[start:]:
        if line.keyword not in _NOT_EVENTS:
            run = bisect_right(firsts, line.sample) - 1
            text = line.text.partition(" ")[0] if line.keyword == "HIT" else line.text
            label = " ".join([line.keyword, *_CLOCK.sub("", text).split()])
            events.append(Event(starts_s[run] + (line.sample - firsts[run]) / rate_hz, label))
    personal = " ".join(line.text.partition(":")[2] for line in about_patient)
    started_at = _started_at(log, warnings)
    return Recording(
        _NAME, tuple(channels), started_at, redacted(events, personal), tuple(warnings)
    )


def _setting(path: Path, log: list[_Line], name: str) -> dict[int, int]:
    """Sample number -> the value from there on."""
    values = {
        line.sample: int(line.text.split()[1])
        for line in log
        if line.keyword == "SYS" and line.text.split()[:1] == [name]
    }
    if 0 not in values or min(values.values()) < (0 if name.endswith("CHAN") else 1):
        raise InputError(path, f"has no valid SYS {name} line. Copy it from the device again.")
    return values


def _fixed_setting(path: Path, log: list[_Line], name: str) -> int:
    values = _setting(path, log, name)
    if len(set(values.values())) > 1:
        raise InputError(path, f"changes {name} on the way. Export each part from the device.")
    return values[0]


def _bits(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def _counts(path: Path, channels: int, rate_hz: float) -> Floats:
    """A row for each channel. An unfinished last block is left out."""
    companions = _companions(path)
    if not companions:
        raise InputError(
            path,
            "is a Multi-Dop log without its samples. Keep NAME.TXn and NAME.TWn in one folder.",
        )
    if not channels:
        raise InputError(path, "lists no stored channel. Copy it from the device again.")
    blocks = companions[0].stat().st_size // (2 * _BLOCK * channels)
    limits.check_shape(path, blocks * _BLOCK, rate_hz, channels)
    stored = np.fromfile(companions[0], "<i2", blocks * channels * _BLOCK)
    by_channel = stored.reshape(blocks, channels, _BLOCK).swapaxes(0, 1)
    return by_channel.reshape(channels, blocks * _BLOCK).astype(np.float64)


def _check_length(path: Path, log: list[_Line], length: int, rate_hz: float) -> list[str]:
    """The device drops the block that it is filling when it stops."""
    ends = [line for line in log if line.keyword in ("START", "STOP")]
    if not ends or ends[-1].keyword != "STOP":
        return ["The log has no STOP line, so the recording may be incomplete."]
    stated = ends[-1].sample
    if length > stated + _BLOCK:
        raise InputError(
            path,
            f"describes {stated:,} samples a channel, but its .TW file holds {length:,}. "
            "Check that the two files belong together.",
        )
    short = length < stated - _BLOCK * sum(line.keyword == "STOP" for line in ends)
    return [cut_short(length / rate_hz, stated / rate_hz)] if short else []


def _cm_s(path: Path, log: list[_Line], counts: Floats, probe: int) -> Floats:
    """The scale follows the pulse repetition frequency, which an operator may change."""

    def at_each_sample(name: str) -> Floats:
        values = np.empty(len(counts))
        for sample, value in sorted(_setting(path, log, name).items()):
            values[sample:] = value
        return values

    shift_hz = counts / _NYQUIST_COUNTS * at_each_sample("PRF") / 2
    return shift_hz * _CM_S_PER_HZ_AT_1_KHZ / at_each_sample(f"FDOP{probe}")


def _clock_s(line: _Line) -> int:
    hours, minutes, seconds = map(int, _CLOCK.findall(line.text)[0])
    return 3600 * hours + 60 * minutes + seconds


def _runs(log: list[_Line], rate_hz: float) -> tuple[list[int], list[float]]:
    """The first sample and the start of each run. A pause is known to the second."""
    firsts, starts_s = [0], [0.0]
    stop = None
    for line in log:
        if line.keyword == "STOP":
            stop = line
        elif line.keyword == "START" and stop and line.sample > firsts[-1]:
            pause_s = max(1, (_clock_s(line) - _clock_s(stop)) % limits.DAY_S)
            starts_s.append(starts_s[-1] + (line.sample - firsts[-1]) / rate_hz + pause_s)
            firsts.append(line.sample)
    return firsts, starts_s


def _started_at(log: list[_Line], warnings: list[str]) -> datetime | None:
    exam = [line.text[5:].strip() for line in log if line.text.startswith("EXAM:")]
    starts = [line for line in log if line.keyword == "START"]
    with suppress(IndexError, ValueError):
        day = datetime.strptime(exam[0], "%y-%m-%d")
        if day.year % 100 > 31:
            return day + timedelta(seconds=_clock_s(starts[0]))
    warnings.append("The start time is left out: the date is missing, or its order is uncertain.")
    return None


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, companions=_companions, priority=20)
