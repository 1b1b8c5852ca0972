"""The final beats."""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.table import Arrays
from tcdflow.signal import canac, screen
from tcdflow.signal.alignment import aligned
from tcdflow.signal.beat_lengths import ACTIONS, Beats, analyse_lengths, reach
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

__all__ = ["ACTIONS", "STAGE"]


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    first, rate_hz = inputs["onsets"], channel.rate_hz
    pieces = [np.empty((3, 0), np.int64)]
    for part in screen.searched(inputs["screen"]):
        own = slice(*np.searchsorted(first["onset"], [part.start, part.stop]))
        if own.start == own.stop:
            continue
        filtered = np.require(inputs["filter"]["filtered"][part], requirements="CW")
        difference = canac.moving_difference(filtered, round(params.onsets.window_s * rate_hz))
        onset = first["onset"][own] - part.start
        beats = Beats(onset, first["top"][own] - part.start, np.zeros_like(onset))
        beats = analyse_lengths(
            filtered, difference, beats, first["height"][own], rate_hz, params.onsets, params.repair
        )
        onset = aligned(
            filtered,
            beats.onset,
            round(params.onsets.refractory_s * rate_hz),
            params.repair.min_shift_s * rate_hz,
            reach(len(beats.onset), params.repair),
        )
        pieces.append(np.stack([onset + part.start, beats.action, onset - beats.onset]))
    onset, action, shift = np.concatenate(pieces, axis=1)
    segment = np.searchsorted(inputs["screen"]["lost_start"], onset, "right")
    usable = onset >= np.append(0, inputs["screen"]["lost_end"])[segment]
    onset, segment = onset[usable], segment[usable]
    end = np.full(len(onset), -1)
    end[:-1] = np.where(np.diff(segment) == 0, onset[1:], -1)
    return {"onset": onset, "end": end, "repair": action[usable], "shift": shift[usable]}


STAGE: ArrayStage = Stage(
    name="repair",
    version=1,
    sections=("onsets", "repair"),
    needs=("screen", "filter", "onsets"),
    run=_run,
)
