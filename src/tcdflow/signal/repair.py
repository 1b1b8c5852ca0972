"""The final beats: beat-length analysis (Canac 3.5), alignment (3.6) and each beat's end.

Departures, each a switch in `RepairParameters`:

- `local`: over hours the heart rate and waveform change, so statistics come from nearby beats.
- `alignment`: the paper's leaves errors under 30 ms and keeps the valley's bias; see feet.py.
"""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices
from tcdflow.schemas.table import Arrays
from tcdflow.signal import screen
from tcdflow.signal.alignment import aligned, in_order
from tcdflow.signal.beat_lengths import ACTIONS, Beats, analyse_lengths, reach
from tcdflow.signal.feet import at_feet
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

__all__ = ["ACTIONS", "STAGE"]


def _align(
    signal: Floats, filtered: Floats, beats: Beats, rate_hz: float, params: Parameters
) -> Indices:
    rules, nearby = params.repair, reach(len(beats.onset), params.repair)
    if rules.alignment == "none" or not len(beats.onset):
        return beats.onset
    if rules.alignment == "foot":
        moved = at_feet(signal, filtered, beats.onset, beats.top, rate_hz, nearby)
        return in_order(beats.onset, moved)
    width = round(params.onsets.refractory_s * rate_hz)
    return aligned(filtered, beats.onset, width, rules.min_shift_s * rate_hz, nearby)


def _within_segments(onset: Indices, action: Indices, shift: Indices, screened: Arrays) -> Arrays:
    """Drop onsets whose foot was not seen, and end each beat at the next unless signal is lost."""
    segment = np.searchsorted(screened["lost_start"], onset, "right")
    seen = onset > np.append(0, screened["lost_end"])[segment]
    onset, segment = onset[seen], segment[seen]
    end = np.full(len(onset), -1)
    end[:-1] = np.where(np.diff(segment) == 0, onset[1:], -1)
    return {"onset": onset, "end": end, "repair": action[seen], "shift": shift[seen]}


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    first, rate_hz = inputs["onsets"], channel.rate_hz
    signal = screen.continuous(channel.samples, inputs["screen"])
    filtered = np.require(inputs["filter"]["filtered"], requirements="CW")
    pieces = [np.empty((3, 0), np.int64)]
    for part in screen.searched(inputs["screen"]):
        own = slice(*np.searchsorted(first["onset"], [part.start, part.stop]))
        onset = first["onset"][own] - part.start
        beats = Beats(onset, first["top"][own] - part.start, np.zeros_like(onset))
        beats = analyse_lengths(
            filtered[part], beats, first["height"][own], rate_hz, params.onsets, params.repair
        )
        onset = _align(signal[part], filtered[part], beats, rate_hz, params)
        pieces.append(np.stack([onset + part.start, beats.action, onset - beats.onset]))
    onset, action, shift = np.concatenate(pieces, axis=1)
    return _within_segments(onset, action, shift, inputs["screen"])


STAGE: ArrayStage = Stage(
    name="repair",
    version=1,
    sections=("onsets", "repair"),
    needs=("screen", "filter", "onsets"),
    run=_run,
)
