"""One channel's beats set against the timeline: mended, numbered, counted and confirmed."""

from dataclasses import replace

import numpy as np

from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Paired, Repaired, Screened
from tcdflow.signal.heartbeats.delay import nearest
from tcdflow.signal.heartbeats.recovery import find_upstrokes
from tcdflow.signal.heartbeats.timeline import Timeline
from tcdflow.signal.heartbeats.upstrokes import Upstrokes, in_pulse
from tcdflow.signal.numerics.groups import NEIGHBOURS
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.repair.beat_lengths import EXTENDED, NONE, RECOVERED, SPLIT

_MISPLACED_S = 0.1
"""An unclear onset this far from where a clear channel puts it is sought again."""
_MAD_TO_SD = 1.4826
_SHORTEST_BEAT_S = 0.2
_SAME_LENGTH_S = 0.08
"""Two channels have the same interval if they differ by less."""
_LONGEST_PAUSE_S = 10.0
"""A confirmed interval up to this long is a beat, though one channel alone could not say so."""


def alone(beats: Repaired, *, numbered: bool) -> Paired:
    """A channel's beats where no other channel has a say."""
    count, own = len(beats.onset), in_pulse(beats) & numbered
    return Paired(
        **beats.arrays(),
        heartbeat=np.where(own, np.cumsum(own) - 1, -1),
        confirmed=np.zeros(count, np.bool_),
        cycles=np.ones(count),
    )


def events_of(beats: Repaired, timeline: Timeline, row: int) -> Indices:
    """The event at each onset of the timeline's witness `row`; -1 for one in noise."""
    event = np.full(len(beats.onset), -1)
    seen = np.flatnonzero(timeline.beat[row] >= 0)
    event[np.flatnonzero(in_pulse(beats))[timeline.beat[row, seen]]] = seen
    return event


def numbers(event: Indices, timeline: Timeline) -> Indices:
    """The heartbeat of each event, or -1."""
    number = np.where(timeline.true, np.cumsum(timeline.true) - 1, -1)
    return np.where(event >= 0, number[event], -1)


def cross_checked(
    channel: Channel, screened: Screened, beats: Repaired, timeline: Timeline, row: int
) -> Paired:
    """The beats without those that are false and with those that were missed."""
    event = events_of(beats, timeline, row)
    onset, found = _recovered(channel, screened, beats, event, timeline, row)
    false = (event >= 0) & timeline.false[event]
    # Several clear beats in a row are a pulse, whatever another channel says.
    stubborn = false & timeline.clear[row, event]
    false &= ~(stubborn & (np.roll(stubborn, 1) | np.roll(stubborn, -1)))
    beats, event = _mended(beats, event, false | np.isin(event, found), onset, found)
    heartbeat = numbers(event, timeline)
    counted = (beats.end >= 0) & (heartbeat >= 0) & (np.append(heartbeat[1:], -1) > heartbeat)
    cycles = np.where(counted, np.diff(heartbeat, append=0), 1).astype(np.float64)
    length_s = (beats.end - beats.onset) / channel.rate_hz
    confirmed = counted & _vouched(event, length_s, timeline, row)
    pause = confirmed & (cycles == 1) & (length_s < _LONGEST_PAUSE_S)
    beats = replace(beats, pulse=beats.pulse | pause)
    return Paired(**beats.arrays(), heartbeat=heartbeat, confirmed=confirmed, cycles=cycles)


def _recovered(
    channel: Channel,
    screened: Screened,
    beats: Repaired,
    event: Indices,
    timeline: Timeline,
    row: int,
) -> tuple[Indices, Indices]:
    """Onsets for the heartbeats that the channel missed or misplaced, and their events."""
    rate_hz, heart = channel.rate_hz, np.flatnonzero(timeline.true)
    others = np.arange(len(timeline.witnesses)) != row
    guided = timeline.clear[others].any(axis=0)
    paired = (event >= 0) & (guided & timeline.true)[event]
    if paired.sum() < NEIGHBOURS:
        return heart[:0], heart[:0]
    heart_s = timeline.time_s[heart]
    heart_s = heart_s + _lag_s(beats.onset[paired] / rate_hz, event[paired], timeline, heart_s)
    own = timeline.beat[row, heart]
    near = np.abs(timeline.witnesses[row].time_s[own] - heart_s) < _MISPLACED_S
    settled = (own >= 0) & (near | timeline.clear[row, heart])
    sought = np.flatnonzero(guided[heart] & ~settled & _in_beat(beats, heart_s * rate_hz))
    if not len(sought):
        return heart[:0], heart[:0]
    ejected, noise = _sizes(timeline, row, heart[sought])
    upstrokes = Upstrokes(channel, screened, beats)
    onset_s, real = find_upstrokes(upstrokes, heart_s, sought, ejected, noise)
    onset, found = np.rint(onset_s * rate_hz).astype(np.int64), heart[sought]
    staying = ~((event >= 0) & timeline.false[event]) & ~np.isin(event, found[real])
    room = _SHORTEST_BEAT_S * rate_hz
    first, last = np.searchsorted(beats.onset[staying], [onset - room, onset + room])
    real &= (first == last) & _in_beat(beats, onset) & ~np.isin(onset, beats.onset)
    real[real] = np.diff(onset[real], prepend=-np.inf) > room
    return onset[real], found[real]


def _sizes(timeline: Timeline, row: int, sought: Indices) -> tuple[Floats, Floats]:
    """For `find_upstrokes`: each event's size in the clearest other channel, and the noise here."""
    ejected = np.full(len(timeline.time_s), np.nan)
    for other in np.flatnonzero(timeline.is_pulse)[::-1].tolist():
        clear = timeline.clear[other] & (other != row)
        ejected[clear] = timeline.witnesses[other].size[timeline.beat[other, clear]]
    witness, beat = timeline.witnesses[row], timeline.beat[row]
    both = np.flatnonzero((beat >= 0) & ~np.isnan(ejected))
    if not len(both):
        return ejected[sought], np.full(len(sought), np.nan)
    spread = running_median(np.abs(witness.size[beat[both]] - ejected[both]), 3 * NEIGHBOURS)
    noisy = running_median((~witness.clear[beat[both]]).astype(np.float64), NEIGHBOURS) > 0
    return ejected[sought], np.where(noisy, _MAD_TO_SD * spread, np.nan)[nearest(both, sought)]


def _lag_s(onset_s: Floats, event: Indices, timeline: Timeline, at_s: Floats) -> Floats:
    """How far the channel trails the timeline. It drifts with the pulse's travel time."""
    event_s = timeline.time_s[event]
    return np.interp(at_s, event_s, running_median(onset_s - event_s, 3 * NEIGHBOURS))


def _in_beat(beats: Repaired, position: Floats | Indices) -> Mask:
    """Whether each position is inside a complete beat of a pulse: not in noise or lost signal."""
    beat = np.searchsorted(beats.onset, position, "right") - 1
    return np.asarray((beat >= 0) & beats.pulse[beat] & (position < beats.end[beat]))


def _mended(
    beats: Repaired, event: Indices, dropped: Mask, onset: Indices, found: Indices
) -> tuple[Repaired, Indices]:
    """The beats and their events, with new onsets put in and the `dropped` ones taken out."""
    at = np.searchsorted(beats.onset, onset)
    dropped, event = np.insert(dropped, at, False), np.insert(event, at, found)
    onsets, pulse = np.insert(beats.onset, at, onset), np.insert(beats.pulse, at, True)
    repair = np.insert(beats.repair, at, RECOVERED)
    cut_short = np.insert(beats.end < 0, at, False)
    kept = np.flatnonzero(~dropped)
    this, following = kept[:-1], kept[1:]
    breaks = np.append(0, np.cumsum(cut_short))
    end = np.full(len(kept), -1)
    end[:-1] = np.where(breaks[following] == breaks[this], onsets[following], -1)
    untouched = repair[this] == NONE
    repair[this[untouched & (following > this + 1)]] = EXTENDED
    repair[this[untouched & (repair[following] == RECOVERED)]] = SPLIT
    shift = np.insert(beats.shift, at, 0)
    return Repaired(onsets[kept], end, repair[kept], shift[kept], pulse[kept]), event[kept]


def _vouched(event: Indices, length_s: Floats, timeline: Timeline, row: int) -> Mask:
    """Whether another clear channel has one beat from the same event to the same next one."""
    vouched = np.zeros(len(event), np.bool_)
    for other, witness in enumerate(timeline.witnesses):
        if other != row:
            first, last = timeline.beat[other, event], timeline.beat[other, np.roll(event, -1)]
            same = np.abs(witness.time_s[last] - witness.time_s[first] - length_s) < _SAME_LENGTH_S
            vouched |= timeline.empty[other, event] & (last == first + 1) & same
    return vouched
