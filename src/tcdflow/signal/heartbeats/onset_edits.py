"""A channel's beats once a user has added and deleted onsets."""

from bisect import bisect, insort

import numpy as np

from tcdflow.schemas.recording import MIN_RATE_HZ, Channel, Indices
from tcdflow.schemas.review import SAME_ONSET_S, OnsetEdits
from tcdflow.schemas.stage_outputs import Repaired, Screened
from tcdflow.signal.heartbeats.delay import nearest
from tcdflow.signal.numerics.groups import covered
from tcdflow.signal.repair.beat_lengths import EXTENDED, MANUAL, NONE, SPLIT


def edited(channel: Channel, screened: Screened, beats: Repaired, edits: OnsetEdits) -> Repaired:
    """Edits name times, so they hold for whatever beats other parameters find.

    A deletion with no onset near it does nothing. An added onset takes the place of a detected one
    near it, and the beats on either side of it count as a pulse.
    """
    reach = SAME_ONSET_S * channel.rate_hz
    added = _added_onsets(channel, screened, edits, reach)
    kept = np.ones(len(beats.onset), np.bool_)
    if len(beats.onset):
        deleted = np.array(edits.deleted_s) * channel.rate_hz
        closest = nearest(beats.onset.astype(float), deleted)
        kept[closest[np.abs(beats.onset[closest] - deleted) <= reach]] = False
        first, after = np.searchsorted(added, [beats.onset - reach, beats.onset + reach])
        kept &= first == after
    old = beats.take(kept)
    at = np.searchsorted(old.onset, added)
    onset, repair = np.insert(old.onset, at, added), np.insert(old.repair, at, MANUAL)

    is_unbroken = np.diff(np.searchsorted(screened.lost_start, onset, "right")) == 0
    end = np.full(len(onset), -1)
    end[:-1] = np.where(is_unbroken, onset[1:], -1)
    old_end = np.insert(old.end, at, -1)
    growth = np.where((repair == NONE) & (end >= 0) & (old_end >= 0), end - old_end, 0)
    repair[growth > reach], repair[growth < -reach] = EXTENDED, SPLIT
    pulse = np.insert(old.pulse, at, True) | np.isin(end, added)
    return Repaired(onset, end, repair, np.insert(old.shift, at, 0), pulse)


def _added_onsets(channel: Channel, screened: Screened, edits: OnsetEdits, reach: float) -> Indices:
    """In order, without those in lost signal or within `reach` of one that is listed earlier."""
    wanted = np.rint(np.array(edits.added_s) * channel.rate_hz).astype(np.int64)
    possible = (wanted < len(channel.samples)) & (channel.rate_hz >= MIN_RATE_HZ)
    possible &= covered(screened.lost_start, screened.lost_end, wanted, wanted + 1) == 0
    added: list[int] = []
    for onset in wanted[possible].tolist():
        if bisect(added, onset - reach) == bisect(added, onset + reach):
            insort(added, onset)
    return np.array(added, np.int64)
