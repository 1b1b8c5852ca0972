"""One channel's beats set against the timeline: numbered, counted and confirmed."""

from dataclasses import replace

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Paired, Repaired
from tcdflow.signal.heartbeats.timeline import Timeline
from tcdflow.signal.heartbeats.upstrokes import in_pulse

_SAME_LENGTH_S = 0.08
"""Two channels have the same interval if they differ by less."""
_LONGEST_PAUSE_S = 10.0
"""A confirmed interval up to this long is a beat, though one channel alone could not say so."""


def alone(beats: Repaired) -> Paired:
    """A channel's beats where no other channel has a say."""
    count, own = len(beats.onset), in_pulse(beats)
    return Paired(
        **beats.arrays(),
        heartbeat=np.where(own, np.cumsum(own) - 1, -1),
        confirmed=np.zeros(count, np.bool_),
        cycles=np.ones(count),
    )


def numbered(beats: Repaired, timeline: Timeline, row: int) -> Paired:
    """The beats of the timeline's witness `row`, with nothing but their numbers added."""
    event = timeline.events_of(beats, row)
    number = np.where(timeline.true, np.cumsum(timeline.true) - 1, -1)
    return replace(alone(beats), heartbeat=np.where(event >= 0, number[event], -1))


def cross_checked(beats: Repaired, timeline: Timeline, row: int) -> Paired:
    """As `numbered`, with the heartbeats in each beat, and whether its length is confirmed."""
    paired = numbered(beats, timeline, row)
    heartbeat, length_s = paired.heartbeat, np.zeros(len(beats.onset))
    length_s[in_pulse(beats)] = np.diff(timeline.witnesses[row].time_s, append=np.inf)
    counted = (beats.end >= 0) & (heartbeat >= 0) & (np.append(heartbeat[1:], -1) > heartbeat)
    cycles = np.where(counted, np.diff(heartbeat, append=0), 1).astype(np.float64)
    confirmed = counted & _vouched(timeline.events_of(beats, row), length_s, timeline, row)
    pause = confirmed & (cycles == 1) & (length_s < _LONGEST_PAUSE_S)
    return replace(paired, pulse=beats.pulse | pause, confirmed=confirmed, cycles=cycles)


def without_numbers(paired: Paired) -> Paired:
    return replace(paired, heartbeat=np.full(len(paired.onset), -1))


def _vouched(event: Indices, length_s: Floats, timeline: Timeline, row: int) -> Mask:
    """Whether another clear channel has one beat from the same event to the same next one."""
    vouched = np.zeros(len(event), np.bool_)
    for other, witness in enumerate(timeline.witnesses):
        if other != row:
            first, last = timeline.beat[other, event], timeline.beat[other, np.roll(event, -1)]
            same = np.abs(witness.time_s[last] - witness.time_s[first] - length_s) < _SAME_LENGTH_S
            vouched |= timeline.empty[other, event] & (last == first + 1) & same
    return vouched
