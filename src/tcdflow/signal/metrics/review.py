"""A channel's beats after the user's decisions."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.review import Review, beats_named
from tcdflow.schemas.stage_outputs import Columns, Judged, Paired, Peaks
from tcdflow.signal.numerics.groups import NEIGHBOURS, covered
from tcdflow.signal.numerics.running import running_median
from tcdflow.signal.numerics.spans import NO_SPANS, Spans, union
from tcdflow.signal.quality.stage import REASONS

_ABRUPT_CHANGE = 0.2
"""A beat that differs in length from the one before by this share is out of rhythm."""
_TWO_BEATS = 1.75
_TRUE_SQI = 70.0
"""A beat this much longer than the next, or of no better quality, may not be one heartbeat."""
_SLOW_BEAT_S = 1.18
"""A pulse of up to 50 a minute may be every other beat of a heart at up to 100."""


@dataclass(frozen=True, eq=False)
class ReviewedBeats(Columns):
    """What a summary needs to know about each onset."""

    onset: Indices
    end: Indices
    cycles: Floats
    valid: Mask
    accepted: Mask
    reason: NDArray[np.object_]
    overruled: Mask
    pulse: Mask
    excluded: Mask
    artifact: Mask
    patterned: Mask
    damped: Mask
    """In a lasting stretch of low amplitude."""
    abrupt: Mask
    """Much longer or shorter than the beat before."""
    slow: Mask
    """In a lasting stretch of 50 a minute or less."""
    unpaired: Mask
    """Its heartbeat is not known in the other channels."""
    bridged: Mask
    clipped: Mask
    sqi: Floats
    p2_p1_ratio: Floats

    def spans(self, chosen: Mask) -> Spans:
        return self.onset[chosen], self.end[chosen]

    def refused(
        self, reason: NDArray[np.object_], average: Mask, altogether: Mask
    ) -> "ReviewedBeats":
        """With some beats left out of the `average`, and some of those no longer valid."""
        changed = (self.accepted & average) | (self.valid & altogether)
        return replace(
            self,
            valid=self.valid & ~altogether,
            accepted=self.accepted & ~average,
            reason=np.where(changed, reason, self.reason),
        )


def to_samples(times_s: Floats, channel: Channel) -> Indices:
    """The first sample at or after each time."""
    position = np.ceil(times_s * channel.rate_hz - 1e-6)
    return np.minimum(np.maximum(position, 0), len(channel.samples)).astype(np.int64)


def to_spans(times_s: Iterable[tuple[float, float]], channel: Channel) -> Spans:
    """The union of (start_s, end_s) pairs, within the channel."""
    pairs = np.array(list(times_s), float)
    return union(*to_samples(pairs, channel).T) if len(pairs) else NO_SPANS


def reviewed(
    paired: Paired,
    peaks: Peaks,
    judged: Judged,
    review: Review,
    rate_hz: float,
    *,
    excluded: Spans,
    pulseless: Spans,
) -> ReviewedBeats:
    """A user's word on a beat settles both verdicts, and one on a span comes last."""
    onset, end = paired.onset, paired.end
    reason = np.array([None, *REASONS[1:]], object)[judged.reject]
    valid, accepted = judged.valid.copy(), judged.reject == 0
    overruled = np.zeros(len(onset), np.bool_)
    onset_s, until_s = onset / rate_hz, np.where(end >= 0, end / rate_hz, np.nan)
    for start_s, accept, end_s in review.overruled:
        named = np.array(beats_named(onset_s, until_s, start_s, end_s), np.int64)
        named = named[end[named] >= 0]
        overruled[named], valid[named], accepted[named] = True, accept, accept
        reason[named] = None if accept else "overruled"
    steady, left_out = (
        covered(*spans, onset, np.maximum(end, onset + 1)) > 0 for spans in (pulseless, excluded)
    )
    reason[steady], reason[left_out] = "no_pulse", "excluded"
    pulse = (accepted | ((end >= 0) & (judged.reject != REASONS.index("no_pulse")))) & ~steady
    damped = np.zeros(len(onset), np.bool_)
    damped[pulse] = running_median(judged.low_amplitude[pulse].astype(float), NEIGHBOURS) > 0
    cycle_s = np.where(valid, judged.bl / paired.cycles, np.nan)
    return ReviewedBeats(
        onset=onset,
        end=end,
        cycles=paired.cycles,
        valid=valid & pulse & ~left_out,
        accepted=accepted & pulse & ~left_out,
        reason=reason,
        overruled=overruled,
        pulse=pulse,
        excluded=left_out,
        artifact=judged.artifact,
        patterned=judged.patterned,
        damped=damped,
        abrupt=_abrupt(judged.bl, judged.sqi) | judged.patterned,
        slow=running_median(cycle_s, NEIGHBOURS) > _SLOW_BEAT_S,
        unpaired=paired.heartbeat < 0,
        bridged=judged.bridged,
        clipped=judged.clipped,
        sqi=judged.sqi,
        p2_p1_ratio=peaks.p2_p1_ratio,
    )


def _abrupt(length: Floats, sqi: Floats) -> Mask:
    """Beats that follow a true heartbeat of quite another length, not a fault of detection.

    Two beats that add up to the next were one, cut by a false onset.
    """
    abrupt = np.zeros(len(length), np.bool_)
    ratio = length[:-1] / length[1:]
    abrupt[1:] = (
        (np.abs(ratio - 1) > _ABRUPT_CHANGE) & (ratio < _TWO_BEATS) & (sqi[:-1] > _TRUE_SQI)
    )
    halves = np.abs((length[:-2] + length[1:-1]) / length[2:] - 1) < _ABRUPT_CHANGE / 2
    abrupt[2:] &= ~halves
    return abrupt
