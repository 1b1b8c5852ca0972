"""One series of heartbeats from all the channels on one clock.

Beats that coincide are one event. A clear channel that saw an event is for it, and one whose signal
is empty there is against it. Where both happen, the rhythm decides: a heartbeat that one channel
missed, or that ejected nothing, leaves a gap in that channel, and an artefact or a dicrotic wave
falls inside an interval of the usual length.
"""

from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.heartbeats.delay import nearest
from tcdflow.signal.heartbeats.linking import Delays
from tcdflow.signal.heartbeats.witness import LONG, Witness
from tcdflow.signal.numerics.groups import NEIGHBOURS
from tcdflow.signal.numerics.running import running_median

_SAME_BEAT_S = 0.25
"""Two channels' beats are one event if each is the other's nearest, and they are this close."""
_IN_STEP_S = 0.06
"""A channel is not believed where most of its beats are further than this from a clear one's."""
_IRREGULAR = 0.08
"""Where most intervals differ from the usual one by more than this share, a beat may come at any
time, and only the ECG can overrule a clear pulse."""
_DISPUTE_S = 10.0
"""A channel's disputed beats within this time have one cause, so the majority decides them all."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Events in order. The tables have a row for each of `witnesses`."""

    witnesses: list[Witness]
    time_s: Floats
    beat: Indices
    """The witness's own beat at each event, or -1."""
    clear: Mask
    """The witness clearly saw the event."""
    empty: Mask
    """The witness clearly saw nothing from that beat to its next."""
    true: Mask
    """For each event: it is a heartbeat."""
    false: Mask
    """It is not. An event that is neither stays in its channel, without a number."""

    @property
    def is_pulse(self) -> Mask:
        return np.array([each.kind is not None for each in self.witnesses])


def timeline_of(delays: Delays) -> Timeline:
    witnesses = sorted(delays, key=lambda each: (each.kind is None, -each.clear.sum()))
    time_s, beat, believed = _events(witnesses, delays)
    seen = beat >= 0
    clear, empty, against = (np.zeros_like(seen) for _ in range(3))
    for row, (witness, trust) in enumerate(zip(witnesses, believed, strict=True)):
        clear[row] = seen[row] & (witness.clear & trust)[beat[row]]
        latest = np.maximum.accumulate(beat[row])
        quiet = (latest >= 0) & (witness.empty & trust)[latest]
        empty[row], against[row] = quiet & seen[row], quiet & ~seen[row]
    is_pulse = np.array([each.kind is not None for each in witnesses])
    return Timeline(
        witnesses, time_s, beat, clear, empty, *_verdicts(time_s, seen, clear, against, is_pulse)
    )


def _events(witnesses: list[Witness], delays: Delays) -> tuple[Floats, Indices, list[Mask]]:
    """Times of the events, each witness's beat at each, and where each keeps step with the rest.

    An event takes its time from the first witness that saw it clearly.
    """
    first = witnesses[0]
    time_s, timed = first.time_s - delays[first], first.clear.copy()
    beat = np.arange(len(time_s))[None]
    believed = [np.ones(len(time_s), np.bool_)]
    for witness in witnesses[1:]:
        own_s = witness.time_s - delays[witness]
        index, event = np.arange(len(own_s)), nearest(time_s, own_s)
        offset_s = np.abs(own_s - time_s[event])
        same = (offset_s < _SAME_BEAT_S) & (nearest(own_s, time_s[event]) == index)
        scatter_s = running_median(np.where(same & timed[event], offset_s, np.nan), NEIGHBOURS)
        known = ~np.isnan(scatter_s)
        trust = np.ones(len(own_s), np.bool_)
        if known.any():
            trust = ~timed[event] | (np.interp(own_s, own_s[known], scatter_s[known]) < _IN_STEP_S)
        believed.append(trust)
        clear = witness.clear & trust
        better = same & clear & ~timed[event]
        time_s[event[better]], timed[event[better]] = own_s[better], True
        row = np.full(len(time_s), -1)
        row[event[same]] = index[same]
        new = np.full((len(beat) + 1, (~same).sum()), -1)
        new[-1] = index[~same]
        time_s, timed = np.append(time_s, own_s[~same]), np.append(timed, clear[~same])
        order = np.argsort(time_s, kind="stable")
        beat = np.hstack([np.vstack([beat, row]), new])[:, order]
        time_s, timed = time_s[order], timed[order]
    return time_s, beat, believed


def _verdicts(
    time_s: Floats, seen: Mask, clear: Mask, against: Mask, is_pulse: Mask
) -> tuple[Mask, Mask]:
    """Which events are heartbeats, and which are false."""

    def votes(table: Mask) -> Indices:
        """All the ECG's leads have one vote, since they share their artefacts."""
        return np.asarray(table[is_pulse].sum(axis=0) + table[~is_pulse].any(axis=0))

    shared, backed, opposed = votes(seen) > 1, clear.any(axis=0), against.any(axis=0)
    true = (votes(clear) > 1) | (shared & backed) | (shared & ~opposed)
    by_pulse = seen[is_pulse].any(axis=0)
    true |= backed & by_pulse & ~opposed
    false = opposed & ~backed & ~shared
    # The ECG alone always needs a gap in the pulse, and so does a beat that nothing saw clearly.
    disputed = ~true & ~false & (backed | by_pulse)
    agreed = shared[:-1] & shared[1:] & true[:-1] & true[1:]
    if not agreed.any():
        return true, false | (disputed & against[~is_pulse].any(axis=0))
    interval_s, closest = np.diff(time_s)[agreed], nearest(time_s[:-1][agreed], time_s)
    usual_s = running_median(interval_s, NEIGHBOURS)
    irregular = running_median(np.abs(interval_s / usual_s - 1), 3 * NEIGHBOURS) > _IRREGULAR
    fits = _spacing_s(time_s, true, disputed) > LONG / 2 * usual_s[closest]
    source = seen.argmax(axis=0)
    for row in range(len(seen)):
        own = disputed & backed & (source == row)
        fits[own] = _majority(time_s[own], fits[own])
    fits |= irregular[closest] & clear[is_pulse].any(axis=0) & ~against[~is_pulse].any(axis=0)
    return true | (disputed & fits), false | (disputed & ~fits & opposed)


def _spacing_s(time_s: Floats, true: Mask, disputed: Mask) -> Floats:
    """The mean interval between the heartbeats either side, if the disputed events are too."""
    gap = np.cumsum(true)
    count = np.bincount(gap, disputed, true.sum() + 1)
    length_s = np.diff(np.concatenate((time_s[:1], time_s[true], time_s[-1:])))
    intervals = count + 1
    intervals[[0, -1]] = np.maximum(count[[0, -1]], 1)
    return np.asarray((length_s / intervals)[gap])


def _majority(time_s: Floats, verdict: Mask) -> Mask:
    """The verdict of most events nearby. A tie leaves an event its own."""
    first, last = np.searchsorted(time_s, [time_s - _DISPUTE_S, time_s + _DISPUTE_S])
    total = np.append(0, np.cumsum(np.where(verdict, 1, -1)))
    return np.asarray(total[last] - total[first] + verdict > 0)
