"""The numbers behind a recording's charts, as waveform.js and recording.js expect them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcdflow.report import words
from tcdflow.report.packing import Waveform, pack, pack_waveform, pulse_height
from tcdflow.report.trace import Trace

BEAT_TREND_S = 600.0
"""Trends are drawn beat by beat up to this length, and window by window beyond it."""
_TRENDS = ("systolic", "mean", "diastolic", "pulsatility_index", "heart_rate_bpm")


def channel_chart(trace: Trace, by_beat: bool) -> dict[str, Any]:
    beats, spans, sample_s = trace.beats, trace.spans, 1 / trace.channel.rate_hz
    level_step = 10 ** np.floor(np.log10(pulse_height(trace) / 100))
    status = trace.summary["status"]
    before, after = trace.before_rejection(), trace.after_rejection()
    return {
        "label": trace.channel.label,
        "unit": trace.summary["unit"],
        "accepted_count": trace.summary["accepted_count"],
        "status": None if status == "ok" else words.STATUSES[status].name,
        "beats": {
            "onset": pack(beats["onset_s"], sample_s),
            "complete": pack(np.isfinite(beats["duration_s"])),
            "rise": pack(beats["peak_s"] - beats["onset_s"], sample_s),
            "valid": pack(beats["valid"]),
            "overruled": pack(beats["overruled"]),
            "sqi": pack(beats["sqi"]),
            "mean": pack(beats["mean"], float(level_step)),
            "pi": pack(beats["pulsatility_index"], 0.01),
            "reason": _coded(beats["reject_reason"], ~beats["accepted"], words.REASONS),
            "repair": _coded(beats["repair"], trace.repaired, words.REPAIRS),
        },
        "spans": {
            "start": pack(spans["start_s"], sample_s),
            "length": pack(spans["end_s"] - spans["start_s"], sample_s),
            "label": _coded(spans["label"], np.ones(len(spans["label"]), bool), words.SPANS),
        },
        "average": [spread and spread._asdict() for spread in (before, after)],
        "trend": _trend(trace, by_beat, float(level_step)),
    }


def waveforms(traces: Sequence[Trace], budget_bytes: float) -> list[Waveform]:
    """The budget is shared by duration, and what one channel leaves goes to those after it."""
    packed = []
    left_s = sum(trace.channel.duration_s for trace in traces)
    for trace in traces:
        duration_s = trace.channel.duration_s
        packed.append(pack_waveform(trace, budget_bytes * duration_s / max(left_s, duration_s, 1)))
        budget_bytes -= len(packed[-1].samples["data"])
        left_s -= duration_s
    return packed


def _coded(
    codes: NDArray[np.object_], chosen: NDArray[np.bool_], glossary: words.Glossary
) -> dict[str, Any]:
    """Each chosen code as its place in `words`, counted from 1. The others are 0."""
    names, places = np.unique(codes[chosen].astype(str), return_inverse=True)
    numbers = np.zeros(len(codes))
    numbers[chosen] = places + 1
    listed = [{"code": name, **glossary[name]._asdict()} for name in names.tolist()]
    return pack(numbers) | {"words": [None, *listed]}


def _trend(trace: Trace, by_beat: bool, level_step: float) -> dict[str, Any]:
    """A false beat, like a window without a result, leaves a break in the line."""
    rows = trace.beats if by_beat else trace.windows
    known = rows["valid"] if by_beat else rows["status"] == "ok"
    time_s = rows["onset_s"] if by_beat else (rows["start_s"] + rows["end_s"]) / 2
    steps = (level_step, level_step, level_step, 0.001, 0.1)
    return {"time": pack(time_s, 0.01)} | {
        name: pack(np.where(known, rows[name], np.nan), step)
        for name, step in zip(_TRENDS, steps, strict=True)
    }
