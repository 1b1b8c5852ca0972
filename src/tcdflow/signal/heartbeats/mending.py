"""Dropping a channel's false beats, and putting in those that it missed."""

import numpy as np

from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Repaired, Screened
from tcdflow.signal.heartbeats.delay import nearest
from tcdflow.signal.heartbeats.recovery import find_upstrokes
from tcdflow.signal.heartbeats.timeline import Timeline
from tcdflow.signal.heartbeats.upstrokes import Upstrokes
from tcdflow.signal.numerics.groups import NEIGHBOURS
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.repair.beat_lengths import EXTENDED, NONE, RECOVERED, SPLIT

_MISPLACED_S = 0.1
"""An unclear onset this far from where a clear channel puts it is sought again."""
_MAD_TO_SD = 1.4826
_SHORTEST_BEAT_S = 0.2


def mended(
    channel: Channel, screened: Screened, beats: Repaired, timeline: Timeline, row: int
) -> Repaired | None:
    """The beats of the timeline's witness `row` after both changes; None if it needs neither."""
    event = timeline.events_of(beats, row)
    onset, found = _recovered(channel, screened, beats, event, timeline, row)
    dropped = ((event >= 0) & timeline.false[event]) | np.isin(event, found)
    return _edited(beats, dropped, onset) if dropped.any() or len(onset) else None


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


def _edited(beats: Repaired, dropped: Mask, onset: Indices) -> Repaired:
    """The beats with new onsets put in and the `dropped` ones taken out."""
    at = np.searchsorted(beats.onset, onset)
    dropped = np.insert(dropped, at, False)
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
    return Repaired(onsets[kept], end, repair[kept], shift[kept], pulse[kept])
