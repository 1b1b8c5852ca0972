"""LabChart's MATLAB export: one vector of samples, cut up by channel and block."""

from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tcdflow.readers import limits
from tcdflow.readers.arrays import matfile
from tcdflow.readers.arrays.matfile import Variables
from tcdflow.readers.base import Format
from tcdflow.readers.channels.segments import Run, channels_of
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Event, Floats, Recording

_NAME = "labchart_mat"
_NEEDED = {"data", "datastart", "dataend", "samplerate", "titles"}
_EMPTY = -1
_SERIAL_DAY_OF_1970 = 719_529


def _recognises(path: Path, head: bytes) -> bool:
    return matfile.is_mat(head) and matfile.top_level_names(path, head) >= _NEEDED


def _read(path: Path, options: ReadOptions) -> Recording:
    variables = matfile.load(path)
    count, blocks = variables["datastart"].shape
    limits.check_channels(path, count)
    days = variables.get("blocktimes", np.zeros(1)).ravel().astype(np.float64)
    if len(days) != blocks:
        raise InputError(path, "does not say when each block starts (blocktimes). Export it again.")
    # A serial day is exact to 10 microseconds.
    starts_s = np.round((days - days[0]) * limits.DAY_S, 4)
    signals = [
        (str(variables["titles"][channel]), _runs(path, variables, channel, starts_s))
        for channel in range(count)
    ]
    warnings: list[str] = []
    channels = channels_of(path, signals, warnings)
    events = _comments(variables, starts_s)
    return Recording(_NAME, channels, _date(days[0]), events, tuple(warnings))


def _runs(path: Path, variables: Variables, channel: int, starts_s: Floats) -> list[Run]:
    data = variables["data"].ravel()
    runs = []
    for block, start_s in enumerate(starts_s.tolist()):
        here = channel, block
        first, last = int(variables["datastart"][here]), int(variables["dataend"][here])
        if first == _EMPTY:
            continue
        if not 1 <= first <= last + 1 <= len(data) + 1:
            raise InputError(
                path,
                f"is shorter than its header says: channel {channel + 1} should have samples "
                f"{first:,} to {last:,} of the {len(data):,} stored. Export it again.",
            )
        samples = data[first - 1 : last]
        if "scaleunits" in variables:  # exported as 16-bit integers
            offset, scale = variables["scaleoffset"][here], variables["scaleunits"][here]
            samples = (samples.astype(np.float64) + offset) * scale
        number = int(variables["unittextmap"][here]) if "unittext" in variables else _EMPTY
        unit = str(variables["unittext"][number - 1]) if number > 0 else None
        runs.append(Run(start_s, samples, float(variables["samplerate"][here]), unit))
    return runs


def _comments(variables: Variables, starts_s: Floats) -> tuple[Event, ...]:
    """A row of `com` is channel, block, tick within the block, type and row of `comtext`."""
    if "com" not in variables or "comtext" not in variables:
        return ()
    ticks_hz = variables["tickrate"].ravel().tolist()
    return tuple(
        Event(
            float(starts_s[block - 1]) + tick / ticks_hz[block - 1],
            str(variables["comtext"][text - 1]),
        )
        for _, block, tick, _, text in (map(int, row) for row in variables["com"])
    )


def _date(serial_day: float) -> datetime | None:
    with suppress(OverflowError, ValueError):
        since_ms = round((serial_day - _SERIAL_DAY_OF_1970) * limits.DAY_S * 1000)
        return datetime(1970, 1, 1) + timedelta(milliseconds=since_ms)
    return None


FORMAT = Format(name=_NAME, recognises=_recognises, read=_read, priority=10)
