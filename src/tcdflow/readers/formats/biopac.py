"""BIOPAC AcqKnowledge files, through bioread."""

import logging
import math
import re
import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, Signal, channels_of, cut_short
from tcdflow.readers.extras import optional_library
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Event, Recording

_NAME = "biopac"
_START = "2xiih4xd"
"""Revision, length of the header, number of channels and sampling interval."""
_REVISIONS = range(30, 256)
"""AcqKnowledge 2.0 wrote 30, and 5.0 writes 132."""
_OTHER_AXES = (2, 3)
"""Frequency and arbitrary units, where a recording has time."""
_MAX_FRAME_SLOTS = 2**22
"""bioread lays out every tick of every channel until all the channels' rates meet again."""
_UNKNOWN_PAUSE_S = 1.0


def _channel_count(head: bytes) -> int:
    """Zero unless the file starts with a plausible graph header, in either byte order."""
    for order in "<>":
        revision, header_bytes, count, interval_ms = struct.unpack_from(order + _START, head)
        if revision in _REVISIONS and 0 < header_bytes < 2**20 and 1e-6 < interval_ms < 1e9:
            return int(count)
    return 0


def _recognises(path: Path, head: bytes) -> bool:
    return _channel_count(head) > 0


@contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    """bioread prints its failures to the terminal; they are reported here instead."""
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _read(path: Path, options: ReadOptions) -> Recording:
    bioread = optional_library(path, "bioread", "biopac")
    warnings: list[str] = []
    with path.open("rb") as file, _quiet(logging.getLogger("bioread")):
        limits.check_channels(path, _channel_count(file.read(struct.calcsize("<" + _START))))
        reader = bioread.reader.Reader.read_headers(file)
        if reader.graph_header.data["nHorizAxisType"] in _OTHER_AXES:
            raise InputError(path, "is a graph whose axis is not time. Give the recording itself.")
        stored = reader.datafile.channels
        if any(channel.point_count < 0 or channel.frequency_divider < 1 for channel in stored):
            raise ValueError("a channel has no length or no rate")
        if reader.is_compressed:
            _expand(path, file, reader)
        else:
            _shorten_to_file(path, reader, warnings)
            file.seek(reader.data_start_offset)
            bioread.data_reader.read_uncompressed(file, stored)

    tick_hz = reader.samples_per_second
    ticks = max(len(channel.raw_data) * channel.frequency_divider for channel in stored)
    # A marker from before the part that was saved has a negative position, read as a huge one.
    markers = [marker for marker in reader.event_markers or () if 0 <= marker.sample_index <= ticks]
    firsts, starts_s, started_at = _segments(markers, tick_hz, warnings)
    signals: list[Signal] = []
    for channel in stored:
        cuts = [math.ceil(first / channel.frequency_divider) for first in firsts[1:]]
        timed = zip(starts_s, np.split(channel.data, cuts), strict=True)
        runs = [Run(*each, channel.samples_per_second, channel.units) for each in timed]
        signals.append((channel.name, runs))
    events = []
    for marker in markers:
        segment = bisect_right(firsts, marker.sample_index) - 1
        time_s = starts_s[segment] + (marker.sample_index - firsts[segment]) / tick_hz
        events.append(Event(time_s, marker.text or (marker.type if marker.type_code else "marker")))
    channels = channels_of(path, signals, warnings)
    return Recording(_NAME, channels, started_at, tuple(events), tuple(warnings))


def _expand(path: Path, file: BinaryIO, reader: Any) -> None:
    """Each channel only as far as its header says, where bioread would expand it to any size."""
    channels, size_bytes = reader.datafile.channels, path.stat().st_size
    limits.check_samples(path, sum(channel.point_count for channel in channels))
    limits.check_expansion(path, size_bytes, sum(channel.data_length for channel in channels))
    for channel, header in zip(channels, reader.channel_compression_headers, strict=True):
        file.seek(header.compressed_data_offset)
        inflater = zlib.decompressobj()
        packed = file.read(min(header.compressed_data_len, size_bytes))
        content = inflater.decompress(packed, channel.data_length + 1)
        if not inflater.eof or len(content) != channel.data_length:
            raise ValueError("a channel expands to another length than it states")
        channel.raw_data = np.frombuffer(content, channel.dtype)


def _shorten_to_file(path: Path, reader: Any, warnings: list[str]) -> None:
    """Channels are interleaved, so a file that is cut short still has whole frames of them all."""
    channels = reader.datafile.channels
    frame_ticks = math.lcm(*(channel.frequency_divider for channel in channels))
    if frame_ticks * len(channels) > _MAX_FRAME_SLOTS:
        raise ValueError("the channels' rates have no common frame")
    stored_bytes = path.stat().st_size - reader.data_start_offset
    if reader.data_length > stored_bytes:
        ticks = [channel.point_count * channel.frequency_divider for channel in channels]
        frame_bytes = sum(frame_ticks // c.frequency_divider * c.sample_size for c in channels)
        whole_ticks = stored_bytes // frame_bytes * frame_ticks
        if whole_ticks > min(ticks):
            raise EOFError("the channels' lengths cannot all be right")
        for channel in channels:
            channel.point_count = whole_ticks // channel.frequency_divider
        tick_hz = reader.samples_per_second
        warnings.append(cut_short(whole_ticks / tick_hz, max(ticks) / tick_hz))
    elif reader.event_markers is None:
        warnings.append("The markers at the end of the file are damaged and are left out.")
    limits.check_samples(path, sum(channel.point_count for channel in channels))


def _segments(
    markers: list[Any], tick_hz: float, warnings: list[str]
) -> tuple[list[int], list[float], datetime | None]:
    """The first tick and the start of each appended segment, and the first one's time in UTC."""
    begun: dict[int, datetime | None] = {0: None}
    for marker in markers:
        old_style = marker.type_code is None and re.fullmatch(r"Segment \d+", marker.text)
        if marker.type_code == "apnd" or old_style:
            begun[marker.sample_index] = marker.date_created_utc
    firsts, starts_s, untimed = sorted(begun), [0.0], 0
    for previous, first in pairwise(firsts):
        length_s = (first - previous) / tick_hz
        before, after = begun[previous], begun[first]
        step_s = (after - before).total_seconds() if before and after else 0.0
        untimed += step_s < length_s
        starts_s.append(
            starts_s[-1] + (length_s + _UNKNOWN_PAUSE_S if step_s < length_s else step_s)
        )
    if untimed:
        warnings.append(
            f"{untimed} pause(s) between segments are of unknown length. Each is read as a gap "
            f"of {_UNKNOWN_PAUSE_S:g} s."
        )
    return firsts, starts_s, begun[0]


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=30)
