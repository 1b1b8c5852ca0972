"""The final beats: beat-length analysis (Canac 3.5), alignment (3.6) and each beat's end.

Whether they are a pulse is settled here too, so that beats found in noise can be kept from moving
the feet of real ones.

Departures, each a switch in `RepairParameters`:

- `local`: over hours the heart rate and waveform change, so statistics come from nearby beats.
- `confirm`: a pause is a long beat too, and a falling threshold finds the noise in it.
- `alignment`: the paper's leaves errors under 30 ms and keeps the valley's bias; see feet.py.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.signal.repair.beat_lengths import (
    ACTIONS,
    ADDED,
    NONE,
    DetectedBeats,
    analyse_lengths,
    reach,
)
from tcdflow.signal.repair.canac_alignment import aligned, in_order
from tcdflow.signal.repair.foot_alignment import at_feet
from tcdflow.signal.repair.pulse_gate import has_pulse
from tcdflow.signal.screening import stage as screen
from tcdflow.signal.stage import ArrayStage, Inputs, Stage

__all__ = ["ACTIONS", "STAGE"]

_HIDDEN_FOOT_S = 0.03
"""A foot this close to the end of a lost span moves to that end: Canac's tolerance."""


def _repaired(
    filtered: Floats,
    beats: DetectedBeats,
    height: Floats,
    part: slice,
    rate_hz: float,
    params: Parameters,
) -> DetectedBeats:
    """The beats of one searched stretch, after 3.5 and the paper's 3.6."""
    own = slice(*np.searchsorted(beats.top, [part.start, part.stop]))
    if own.start == own.stop:
        return beats.take(own)
    beats, filtered, rules = beats.take(own).moved(-part.start), filtered[part], params.repair
    beats = beats.take(seen := beats.onset >= 0)
    beats = analyse_lengths(filtered, beats, height[own][seen], rate_hz, params.onsets, rules)
    if rules.alignment == "upslope":
        width, nearby = round(params.onsets.refractory_s * rate_hz), reach(len(seen), rules)
        moved = aligned(filtered, beats.onset, width, rules.min_shift_s * rate_hz, nearby)
        beats = beats._replace(onset=in_order(beats.onset, moved))
    return beats.moved(part.start)


def _near(which: Mask, nearby: int) -> Mask:
    """The beats that share a running mean with the chosen ones."""
    return np.asarray(maximum_filter1d(which, 4 * nearby + 1))


def _with_feet(
    signal: Floats,
    filtered: Floats,
    beats: DetectedBeats,
    which: Mask,
    channel: Channel,
    params: Parameters,
) -> DetectedBeats:
    """Move some onsets to their feet. Neighbours count across lost spans, so those change none."""
    if not which.any():
        return beats
    nearby = reach(len(which), params.repair)
    near = _near(which, nearby)
    valley, top, icp = beats.unaligned[near], beats.top[near], channel.kind == "icp"
    feet = at_feet(signal, filtered, valley, top, channel.rate_hz, nearby, steep_p2=icp)
    moved = beats.onset.copy()
    moved[which] = feet[which[near]]
    moved = np.maximum(moved, np.append(0, beats.top[:-1]))
    return beats._replace(onset=in_order(beats.onset, moved))


def _clear_of_noise(
    signal: Floats,
    filtered: Floats,
    beats: DetectedBeats,
    pulse: Mask,
    channel: Channel,
    params: Parameters,
) -> DetectedBeats:
    """Place the feet near noise again, among the beats of the pulse alone."""
    disturbed = _near(~pulse, reach(len(pulse), params.repair))[pulse]
    moved = beats.onset.copy()
    moved[pulse] = _with_feet(signal, filtered, beats.take(pulse), disturbed, channel, params).onset
    return beats._replace(onset=in_order(beats.onset, moved))


def _within_segments(
    beats: DetectedBeats, screened: Arrays, rate_hz: float
) -> tuple[DetectedBeats, Indices, Mask]:
    """Drop onsets whose foot was not seen, and end each beat at the next unless signal is lost.

    Returns the beats that are left, their ends, and which they were.
    """
    segment = np.searchsorted(screened["lost_start"], beats.onset, "right")
    onset = np.maximum(beats.onset, np.append(0, screened["lost_end"])[segment])
    seen = (onset - beats.onset <= _HIDDEN_FOOT_S * rate_hz) & (np.diff(onset, append=np.inf) > 0)
    seen &= ~np.isin(onset, np.append(screened["search_start"], screened["lost_start"]))
    beats = beats._replace(onset=onset).take(seen)
    end = np.full(len(beats.onset), -1)
    end[:-1] = np.where(np.diff(segment[seen]) == 0, beats.onset[1:], -1)
    return beats, end, seen


def _pulse(signal: Floats, recorded: Floats, onset: Indices, end: Indices, rate_hz: float) -> Mask:
    """Which beats are a pulse. An incomplete one goes with the complete one before it."""
    complete = end >= 0
    pulse = has_pulse(signal, recorded, onset[complete], end[complete], rate_hz)
    return np.asarray(np.append(pulse[:1].any(), pulse)[np.cumsum(complete)])


def _run(channel: Channel, inputs: Inputs, params: Parameters) -> Arrays:
    screened, rate_hz, feet = inputs["screen"], channel.rate_hz, params.repair.alignment == "foot"
    signal = screen.continuous(channel.samples, screened)
    filtered = np.require(inputs["filter"]["filtered"], requirements=["C", "W"])
    onset, top, height = (inputs["onsets"][name].copy() for name in ("onset", "top", "height"))
    beats = DetectedBeats(onset, top, np.full_like(onset, NONE), onset)
    # Feet come first, since a misplaced valley makes a false pair of a long and a short beat.
    beats = _with_feet(signal, filtered, beats, np.full(len(onset), feet), channel, params)
    pieces = [
        _repaired(filtered, beats, height, part, rate_hz, params)
        for part in screen.searched(screened)
    ]
    beats = DetectedBeats(*map(np.concatenate, zip(beats.take(slice(0)), *pieces, strict=True)))
    beats = _with_feet(signal, filtered, beats, feet & (beats.action == ADDED), channel, params)
    beats, end, _ = _within_segments(beats, screened, rate_hz)
    pulse = _pulse(signal, screen.oriented(channel.samples, screened), beats.onset, end, rate_hz)
    if feet and not pulse.all():
        beats = _clear_of_noise(signal, filtered, beats, pulse, channel, params)
        beats, end, seen = _within_segments(beats, screened, rate_hz)
        pulse = pulse[seen]
    return {
        "onset": beats.onset,
        "end": end,
        "repair": beats.action,
        "shift": beats.onset - beats.unaligned,
        "pulse": pulse,
    }


STAGE: ArrayStage = Stage(
    name="repair",
    version=1,
    sections=("onsets", "repair"),
    needs=("screen", "filter", "onsets"),
    run=_run,
)
