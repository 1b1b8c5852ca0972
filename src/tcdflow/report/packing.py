"""Long arrays made small enough for a page. `unpack` in page.js is the other half."""

import base64
import math
import zlib
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from tcdflow.report.trace import Trace
from tcdflow.schemas.recording import Floats
from tcdflow.signal.numerics.spans import members

_MISSING = -(1 << 29)
_FULL_STEPS = 1000
_LADDER = (
    (math.inf, _FULL_STEPS),
    (250, _FULL_STEPS),
    (100, 400),
    (100, 150),
    (60, 150),
    (50, 100),
    (50, 60),
    (40, 60),
    (40, 40),
    (30, 40),
    (25, 30),
)
"""(least rate in Hz, steps to a usual pulse), best first. Under the last, beats lose their shape,
so a page grows past its budget instead."""
_LEAST_BYTES_PER_SAMPLE = 0.35
"""Counted even where the signal packs tighter, since the browser has to hold it unpacked."""
_PULSE_S = 2.0
_MOST_PULSES = 2000
_LEAST_PULSE = 1e-4
"""Of the signal's level, which would otherwise be more steps than can be packed."""


class Packed(TypedDict):
    step: float
    data: str


class Waveform(NamedTuple):
    samples: Packed
    rate_hz: float
    reduced: bool


def pack(values: ArrayLike, step: float = 1.0) -> Packed:
    """Whole steps, as zigzag differences, one plane of bytes after another, deflated. NaN stays."""
    steps = np.clip(np.rint(np.asarray(values, np.float64) / step), _MISSING + 1, -_MISSING)
    whole = np.where(np.isnan(steps), _MISSING, steps).astype(np.int32)
    change = np.diff(whole, prepend=np.int32(0))
    zigzag = ((change << 1) ^ (change >> 31)).astype("<u4")
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    planes = deflate.compress(zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()) + deflate.flush()
    return {"step": step, "data": base64.b64encode(planes).decode()}


def pack_waveform(trace: Trace, budget_bytes: float) -> Waveform:
    """The best rung of the ladder that fits."""
    rate_hz, height = trace.channel.rate_hz, pulse_height(trace)
    rungs = list(dict.fromkeys((max(1, int(rate_hz / least)), steps) for least, steps in _LADDER))
    hopeful = [
        (stride, steps)
        for stride, steps in rungs
        if len(trace.signal) / stride * _LEAST_BYTES_PER_SAMPLE <= budget_bytes
    ]
    for stride, steps in hopeful or rungs[-1:]:
        packed = pack(_thinned(trace, stride), float(f"{height / steps:.2g}"))
        if len(packed["data"]) <= budget_bytes:
            break
    return Waveform(packed, rate_hz / stride, (stride, steps) != (1, _FULL_STEPS))


def pulse_height(trace: Trace) -> float:
    """The usual range within a few seconds, which neither drift nor spikes change."""
    signal = trace.signal
    width = max(1, min(len(signal), round(_PULSE_S * trace.channel.rate_hz)))
    blocks = signal[: len(signal) // width * width].reshape(-1, width)
    blocks = blocks[:: len(blocks) // _MOST_PULSES + 1]
    ranges = np.fmax.reduce(blocks, axis=1) - np.fmin.reduce(blocks, axis=1)
    varying = ranges > 0
    if not varying.any():
        return float(np.fmax.reduce(np.abs(signal), initial=0)) or 1.0
    level = np.nanmedian(np.abs(blocks[varying]))
    return float(max(np.median(ranges[varying]), level * _LEAST_PULSE))


def _thinned(trace: Trace, stride: int) -> Floats:
    """Every so-manyth sample as recorded. A spike or dropout between two takes one's place."""
    if stride == 1:
        return trace.signal
    kept = trace.signal[::stride].copy()
    inside = members(*trace.faults())
    slot = inside // stride
    order = np.lexsort((-np.abs(trace.signal[inside] - kept[slot]), slot))
    slots, farthest = np.unique(slot[order], return_index=True)
    kept[slots] = trace.signal[inside[order][farthest]]
    return kept
