"""The final beats: beat-length analysis (Canac 3.5), alignment (3.6) and each beat's end.

Whether they are a pulse is settled here too, so that beats found in noise can be kept from moving
the feet of real ones.

Departures, each a switch in `RepairParameters`:

- `local`: over hours the heart rate and waveform change, so statistics come from nearby beats.
- `confirm`: a pause is a long beat too, and a falling threshold finds the noise in it.
- `alignment`: the paper's leaves errors under 30 ms and keeps the valley's bias; see
  foot_alignment.py.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Filtered, FirstPass, Repaired, Screened
from tcdflow.signal.repair.beat_lengths import (
    ADDED,
    NONE,
    DetectedBeats,
    analyse_lengths,
    reach,
)
from tcdflow.signal.repair.canac_alignment import aligned, in_order
from tcdflow.signal.repair.foot_alignment import at_feet
from tcdflow.signal.repair.pulse_gate import has_pulse
from tcdflow.signal.screening import usable
from tcdflow.signal.stage import Stage, each_channel

_HIDDEN_FOOT_S = 0.03
"""A foot this close to the end of a lost span moves to that end: Canac's tolerance."""


def _repair_stretch(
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
    return which if which.all() else np.asarray(maximum_filter1d(which, 4 * nearby + 1))


def _moved_to_feet(
    signal: Floats,
    filtered: Floats,
    beats: DetectedBeats,
    which: Mask,
    channel: Channel,
    params: Parameters,
) -> DetectedBeats:
    """Move the chosen onsets to their feet. The mean upstroke is taken across lost spans too."""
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


def _realigned_without_noise(
    signal: Floats,
    filtered: Floats,
    beats: DetectedBeats,
    pulse: Mask,
    channel: Channel,
    params: Parameters,
) -> DetectedBeats:
    """Align the real beats beside noise again, with the false ones left out of the mean."""
    disturbed = _near(~pulse, reach(len(pulse), params.repair))[pulse]
    moved = beats.onset.copy()
    moved[pulse] = _moved_to_feet(
        signal, filtered, beats.take(pulse), disturbed, channel, params
    ).onset
    return beats._replace(onset=in_order(beats.onset, moved))


def _within_segments(
    beats: DetectedBeats, screened: Screened, rate_hz: float
) -> tuple[DetectedBeats, Indices, Mask]:
    """Drop onsets whose foot was not seen, and end each beat at the next unless signal is lost.

    Returns the beats that are left, their ends, and which they were.
    """
    segment = np.searchsorted(screened.lost_start, beats.onset, "right")
    onset = np.maximum(beats.onset, np.concatenate(([0], screened.lost_end))[segment])
    seen = onset - beats.onset <= _HIDDEN_FOOT_S * rate_hz
    seen[:-1] &= onset[1:] > onset[:-1]
    seen &= ~_among(onset, screened.search_start) & ~_among(onset, screened.lost_start)
    beats = beats._replace(onset=onset).take(seen)
    end = np.full(len(beats.onset), -1)
    end[:-1] = np.where(np.diff(segment[seen]) == 0, beats.onset[1:], -1)
    return beats, end, seen


def _among(positions: Indices, ordered: Indices) -> Mask:
    return np.asarray(ordered.searchsorted(positions) < ordered.searchsorted(positions, "right"))


def _is_pulse(
    signal: Floats, recorded: Floats, onset: Indices, end: Indices, rate_hz: float
) -> Mask:
    """Which beats are a pulse. An incomplete one goes with the complete one before it."""
    complete = end >= 0
    pulse = has_pulse(signal, recorded, onset[complete], end[complete], rate_hz)
    return np.asarray(np.append(pulse[:1].any(), pulse)[complete.cumsum()])


def repair_beats(
    channel: Channel, params: Parameters, screened: Screened, band: Filtered, found: FirstPass
) -> Repaired:
    rate_hz, feet = channel.rate_hz, params.repair.alignment == "foot"
    signal = usable.continuous(channel.samples, screened)
    filtered = np.require(band.filtered, requirements=["C", "W"])
    onset, top, height = found.onset.copy(), found.top.copy(), found.height.copy()
    beats = DetectedBeats(onset, top, np.full_like(onset, NONE), onset)
    # Feet come first, since a misplaced valley makes a false pair of a long and a short beat.
    beats = _moved_to_feet(signal, filtered, beats, np.full(len(onset), feet), channel, params)
    pieces = [
        _repair_stretch(filtered, beats, height, part, rate_hz, params)
        for part in usable.searched(screened)
    ]
    beats = DetectedBeats(*map(np.concatenate, zip(beats.take(slice(0)), *pieces, strict=True)))
    beats = _moved_to_feet(signal, filtered, beats, feet & (beats.action == ADDED), channel, params)
    beats, end, _ = _within_segments(beats, screened, rate_hz)
    pulse = _is_pulse(signal, usable.oriented(channel.samples, screened), beats.onset, end, rate_hz)
    if feet and not pulse.all():
        beats = _realigned_without_noise(signal, filtered, beats, pulse, channel, params)
        beats, end, seen = _within_segments(beats, screened, rate_hz)
        pulse = pulse[seen]
    return Repaired(beats.onset, end, beats.action, beats.onset - beats.unaligned, pulse)


STAGE = Stage(
    name="repair",
    version=2,
    sections=("onsets", "repair"),
    needs=(Screened, Filtered, FirstPass),
    run=each_channel(repair_beats),
)
