"""The final beats: beat-length analysis (Canac 3.5), alignment (3.6) and each beat's end.

Departures, each a switch in `RepairParameters`:

- `local`: over hours the heart rate and waveform change, so statistics come from nearby beats.
- `confirm`: a pause is a long beat too, and a falling threshold finds the noise in it.
- `alignment`: the paper's leaves errors under 30 ms and keeps the valley's bias; see feet.py.
"""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices
from tcdflow.schemas.table import Arrays
from tcdflow.signal import screen
from tcdflow.signal.alignment import aligned, in_order
from tcdflow.signal.beat_lengths import ACTIONS, ADDED, NONE, Beats, analyse_lengths, reach
from tcdflow.signal.feet import at_feet
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

__all__ = ["ACTIONS", "STAGE"]

_HIDDEN_FOOT_S = 0.03
"""A foot this close to the end of a lost span moves to that end: Canac's tolerance."""


def _repaired(
    signal: Floats,
    filtered: Floats,
    beats: Beats,
    height: Floats,
    rate_hz: float,
    params: Parameters,
) -> Beats:
    rules, nearby = params.repair, reach(len(beats.onset), params.repair)
    if rules.alignment == "foot":
        # Feet come first, since a misplaced valley makes a false pair of a long and a short beat.
        moved = at_feet(signal, filtered, beats.onset, beats.top, rate_hz, nearby)
        beats = beats._replace(onset=in_order(beats.onset, moved))
    beats = analyse_lengths(filtered, beats, height, rate_hz, params.onsets, rules)
    moved, added = beats.onset.copy(), beats.action == ADDED
    if rules.alignment == "upslope":
        width = round(params.onsets.refractory_s * rate_hz)
        moved = aligned(filtered, beats.onset, width, rules.min_shift_s * rate_hz, nearby)
    elif rules.alignment == "foot" and added.any():
        near = np.convolve(added, np.ones(2 * nearby + 1))[nearby:-nearby] > 0
        feet = at_feet(signal, filtered, beats.unaligned[near], beats.top[near], rate_hz, nearby)
        moved[added] = feet[added[near]]
    return beats._replace(onset=in_order(beats.onset, moved))


def _within_segments(
    onset: Indices, action: Indices, shift: Indices, screened: Arrays, rate_hz: float
) -> Arrays:
    """Drop onsets whose foot was not seen, and end each beat at the next unless signal is lost."""
    segment = np.searchsorted(screened["lost_start"], onset, "right")
    hidden = np.maximum(np.append(0, screened["lost_end"])[segment] - onset, 0)
    seen = (hidden <= _HIDDEN_FOOT_S * rate_hz) & ~np.isin(onset, screened["search_start"])
    onset, shift = onset + hidden, shift + hidden
    seen &= ~np.isin(onset, screened["lost_start"]) & (np.diff(onset, append=np.inf) > 0)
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
        if own.start == own.stop:
            continue
        onset = first["onset"][own] - part.start
        beats = Beats(onset, first["top"][own] - part.start, np.full_like(onset, NONE), onset)
        beats = _repaired(
            signal[part], filtered[part], beats, first["height"][own], rate_hz, params
        )
        shift = beats.onset - beats.unaligned
        pieces.append(np.stack([beats.onset + part.start, beats.action, shift]))
    onset, action, shift = np.concatenate(pieces, axis=1)
    return _within_segments(onset, action, shift, inputs["screen"], rate_hz)


STAGE: ArrayStage = Stage(
    name="repair",
    version=1,
    sections=("onsets", "repair"),
    needs=("screen", "filter", "onsets"),
    run=_run,
)
