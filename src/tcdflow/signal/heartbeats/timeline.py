"""One series of heartbeats from all the channels on one clock.

Beats that coincide are one event. A clear channel that saw an event is for it, and one whose signal
is empty there is against it. Where both happen, the rhythm decides: a heartbeat that one channel
missed, or that ejected nothing, leaves a gap in that channel, and an artefact or a dicrotic wave
falls inside an interval of the usual length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Repaired
from tcdflow.signal.heartbeats.delay import nearest
from tcdflow.signal.heartbeats.linking import Delays
from tcdflow.signal.heartbeats.upstrokes import in_pulse
from tcdflow.signal.heartbeats.witness import LONG, Witness
from tcdflow.signal.numerics.groups import NEIGHBOURS
from tcdflow.signal.numerics.running import running_median

_SAME_BEAT_S = 0.25
"""Two channels' beats are one event if each is the other's nearest, and they are this close."""
_STEP_BEATS = 15
_IN_STEP_S = 0.06
"""A channel is not believed where that many of its beats are, on average, further than this from a
clear one's. Unrelated beats are about twice as far."""
_RHYTHM_BEATS = 31
_AGREED_SHARE = 0.35
"""Where channels agree on a smaller share of that many intervals, those are only the shortest."""
_IRREGULAR = 0.08
"""A rhythm is irregular where most intervals are further than this from a whole number of usual
ones. An ectopic beat and its pause add up to two."""
_SIZE_RATIO = 1.5
"""There, a complex without a pulse must be within this factor of the size of those with one."""
_EARLIEST_S = 0.33
"""At rest, a disputed beat this close to a heartbeat is that same beat, badly timed."""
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

    def pulse_rows(self) -> list[tuple[int, Witness]]:
        return [(row, each) for row, each in enumerate(self.witnesses) if each.kind is not None]

    def events_of(self, beats: Repaired, row: int) -> Indices:
        """The event at each onset of a pulse channel; -1 for an onset in noise."""
        event = np.full(len(beats.onset), -1)
        event[in_pulse(beats)] = np.flatnonzero(self.beat[row] >= 0)
        return event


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
    alike = np.zeros(len(time_s), np.bool_)
    for row in np.flatnonzero(~is_pulse).tolist():
        alike[seen[row]] |= _of_usual_size(witnesses[row], seen[is_pulse].any(axis=0)[seen[row]])
    return Timeline(
        witnesses,
        time_s,
        beat,
        clear,
        empty,
        *_verdicts(time_s, seen, clear, against, alike, is_pulse),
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
        trust, checked = ~timed[event], same & timed[event]
        if checked.any():
            scatter_s = uniform_filter1d(offset_s[checked], _STEP_BEATS)
            trust |= scatter_s[nearest(own_s[checked], own_s)] < _IN_STEP_S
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


def _of_usual_size(lead: Witness, ejected: Mask) -> Mask:
    """Whether each complex is about as large as those nearby that have a pulse."""
    if not ejected.any():
        return ejected
    usual = running_median(lead.size[ejected], NEIGHBOURS)
    ratio = lead.size / usual[nearest(lead.time_s[ejected], lead.time_s)]
    return np.asarray((ratio < _SIZE_RATIO) & (ratio > 1 / _SIZE_RATIO))


def _verdicts(
    time_s: Floats, seen: Mask, clear: Mask, against: Mask, alike: Mask, is_pulse: Mask
) -> tuple[Mask, Mask]:
    """Which events are heartbeats, and which are false. `alike` is from `_of_usual_size`."""
    by_pulse, by_ecg = seen[is_pulse].sum(axis=0), seen[~is_pulse].any(axis=0)
    shared = by_pulse + by_ecg > 1  # The ECG's leads count once, since they share artefacts.
    backed, opposed = clear.any(axis=0), against.any(axis=0)
    ecg_opposes = against[~is_pulse].any(axis=0)
    true = (shared & (backed | ~opposed)) | (backed & (by_pulse > 0) & ~opposed)
    false = opposed & ~backed & ~shared
    disputed = ~true & ~false & (backed | (by_pulse > 0))
    rhythm = _agreed_rhythm(time_s, true & shared, true)
    if rhythm is None:  # One channel has twice the other's beats throughout.
        lost = disputed & ecg_opposes
    else:
        usual_s, irregular = rhythm
        fits = _spacing_s(time_s, true, disputed) > LONG / 2 * usual_s
        source = seen.argmax(axis=0)
        for row in range(len(seen)):
            own = disputed & backed & (source == row)
            fits[own] = _majority(time_s[own], fits[own])
        # In an irregular rhythm, neither a gap nor the lack of one says much.
        fits |= irregular & clear[is_pulse].any(axis=0) & ~ecg_opposes
        fits &= ~irregular | (by_pulse > 0) | alike
        apart_s = np.abs(time_s - time_s[true][nearest(time_s[true], time_s)])
        fits &= apart_s > np.minimum(_EARLIEST_S, usual_s / 2)
        true, lost = true | (disputed & fits), disputed & ~fits & opposed
    # A clear beat goes only where the channels agree on the beats either side of it.
    return true, false | (lost & np.roll(shared, 1) & np.roll(shared, -1))


def _agreed_rhythm(time_s: Floats, shared: Mask, true: Mask) -> tuple[Floats, Mask] | None:
    """At each event, the usual interval and whether it varies, from where channels agree on it."""
    starts = np.flatnonzero(true[:-1])
    agreed = shared[starts] & shared[starts + 1]
    starts = starts[agreed & (uniform_filter1d(1.0 * agreed, _RHYTHM_BEATS) > _AGREED_SHARE)]
    if not len(starts):
        return None
    usual_s = running_median(time_s[starts + 1] - time_s[starts], NEIGHBOURS)
    usual_s = usual_s[nearest(time_s[starts], time_s)]
    multiple = np.diff(time_s[true]) / usual_s[true][:-1]
    spread = running_median(np.abs(multiple - np.rint(multiple)), _RHYTHM_BEATS // 2)
    return usual_s, spread[nearest(time_s[true][:-1], time_s)] > _IRREGULAR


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
