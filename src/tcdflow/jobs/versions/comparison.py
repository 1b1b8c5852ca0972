"""Whether two recordings are one examination, judged from their samples over the whole overlap."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import isclose

import numpy as np
from scipy.ndimage import minimum_filter1d

from tcdflow.jobs.versions.anchors import placed_anchors
from tcdflow.schemas.recording import Channel, Event, Floats

MOSTLY = 0.8
"""Two files are one examination if this much of the shorter lies within the other."""
_EDITED = 0.9
"""A file that keeps its path and this share of its samples was corrected, not overwritten."""
_RESCALED = 0.9999
"""A correlation that only the same samples in another unit or calibration reach."""
_PROOF_CHANGES = 100
"""Flat stretches are all alike, so agreement counts only where the signal changes."""
_CHANCE_RUN = 16
"""Coarse samples agree by chance, but not this many in a row."""
_CLOCK_TOLERANCE_S = 2.0
_EVENT_TOLERANCE_S = 0.05


@dataclass(frozen=True)
class Content:
    """One version of a recording. Its channels are read when they are looked up."""

    channels: Mapping[str, Channel]
    pulse: Sequence[str]
    started_at: datetime | None
    events: Sequence[Event]


@dataclass(frozen=True)
class _Pair:
    """How a new channel agrees with an old one. The shares are of the changing samples."""

    old_label: str
    share: float = 0.0
    changes: int = 0
    shared_s: float = 0.0
    is_edited: bool = False
    is_exact: bool = False
    overlap: float = 0.0
    """As a share of the shorter channel."""
    growth: int = 0
    holds_old: bool = False
    holds_new: bool = False


@dataclass(frozen=True)
class Comparison:
    is_same: bool
    """They are versions of one examination."""
    doubt: str | None
    """What they have in common, if they may be one though that is not proven."""
    offset_s: float
    """The time in the old one of the new one's first sample."""
    labels: Mapping[str, str]
    """Old label -> new label, of the channels that both have."""
    growth: int
    """Positive if the new one is longer or, at the same length, has more pulse channels."""
    holds_old: bool
    """The new one contains every sample, label and event of the old one."""
    holds_new: bool
    is_rounded: bool
    is_staggered: bool
    """Each has a stretch of time that the other lacks."""


def compare(new: Content, old: Content, *, same_path: bool = False) -> Comparison:
    """`same_path` says that the new one's file held the old one before."""
    offset_s, pairs = _aligned(new, old)
    pulse = [pair for label, pair in pairs.items() if label in new.pulse]
    best = max(pulse, key=lambda pair: (pair.is_edited, pair.shared_s), default=_Pair(""))
    labels = {pair.old_label: label for label, pair in pairs.items()}
    agreeing = {label: pair.old_label for label, pair in pairs.items() if pair.share == 1}
    covers = set(new.pulse) <= set(agreeing) or set(old.pulse) <= set(agreeing.values())
    is_proven = best.changes >= _PROOF_CHANGES
    is_alike = covers and (is_proven or same_path) and best.share == 1
    is_paired = set(new.pulse) <= set(pairs) or set(old.pulse) <= set(labels)
    is_alike |= same_path and is_proven and is_paired and best.is_edited
    starts_fit = _starts_fit(new.started_at, old.started_at, offset_s)
    is_same = is_alike and starts_fit and best.overlap >= MOSTLY

    doubt = None
    shared_s = max((pair.shared_s for pair in pulse), default=0.0)
    if not starts_fit:
        if is_proven and best.is_edited:
            doubt = "they have the same samples but different start times"
    elif shared_s >= 1:
        doubt = f"they share {shared_s:.0f} s of samples"
    elif is_proven and best.is_edited:
        doubt = "they have the same waveform on another scale"
    elif same_path and new.started_at and new.started_at == old.started_at:
        doubt = "they have the same path and start time"
    return Comparison(
        is_same,
        None if is_same else doubt,
        offset_s,
        labels,
        best.growth or len(set(new.pulse) - set(pairs)) - len(set(old.pulse) - set(labels)),
        all(label in pairs and pairs[label].holds_old for label in old.channels)
        and _holds_notes(new, old, -offset_s),
        all(label in pairs and pairs[label].holds_new for label in new.channels)
        and _holds_notes(old, new, offset_s),
        covers and not best.is_exact and best.share == 1,
        best.overlap < 1,
    )


def _starts_fit(new: datetime | None, old: datetime | None, offset_s: float) -> bool:
    """A copy without its first seconds starts that much later, unless its header was left."""
    if new is None or old is None or new == old:
        return True
    return bool(offset_s) and abs((new - old).total_seconds() - offset_s) <= _CLOCK_TOLERANCE_S


def _holds_notes(whole: Content, part: Content, offset_s: float) -> bool:
    times: dict[str, list[float]] = {}
    for event in whole.events:
        times.setdefault(event.label, []).append(event.time_s - offset_s)
    return (whole.started_at is not None or part.started_at is None) and all(
        any(
            abs(time_s - event.time_s) <= _EVENT_TOLERANCE_S
            for time_s in times.get(event.label, ())
        )
        for event in part.events
    )


def _aligned(new: Content, old: Content) -> tuple[float, dict[str, _Pair]]:
    """Most versions start together. Otherwise the anchors that they share vote for an offset."""
    tried = {0.0: _paired(new, old, 0.0)}

    def merit(offset_s: float) -> tuple[bool, float]:
        pairs = [pair for label, pair in tried[offset_s].items() if label in new.pulse]
        is_whole = any(pair.share == 1 and pair.changes >= _PROOF_CHANGES for pair in pairs)
        return is_whole, sum(pair.shared_s for pair in pairs)

    if not merit(0.0)[0]:
        votes: Counter[float] = Counter()
        own = [placed_anchors(new.channels[label].samples) for label in new.pulse]
        for channel in (old.channels[label] for label in old.pulse):
            anchors, starts = placed_anchors(channel.samples)
            for new_anchors, new_starts in own:
                _, here, there = np.intersect1d(anchors, new_anchors, True, True)
                votes.update(((starts[here] - new_starts[there]) / channel.rate_hz).tolist())
        tried |= {at: _paired(new, old, at) for at, _ in votes.most_common(3) if at}
    offset_s = max(tried, key=merit)
    return offset_s, tried[offset_s]


def _paired(new: Content, old: Content, offset_s: float) -> dict[str, _Pair]:
    """By new label. The samples go before the label, which may have been corrected or swapped."""
    pairs = {
        label: _pair(new.channels[label], old.channels[label], offset_s)
        for label in new.channels
        if label in old.channels
    }
    taken = {label for label, pair in pairs.items() if pair.is_edited}
    for label in [each for each in new.channels if each not in taken]:
        channel = new.channels[label]
        for other in (each for each in old.channels if each not in taken and each != label):
            if label not in new.pulse and other not in old.pulse:
                continue
            pair = _pair(channel, old.channels[other], offset_s)
            if pair.is_edited and pair.shared_s:
                pairs[label] = pair
                taken.add(other)
                break
    return {label: pair for label, pair in pairs.items() if pair.is_edited or label not in taken}


def _pair(new: Channel, old: Channel, offset_s: float) -> _Pair:
    shift = round(offset_s * old.rate_hz)
    first, last = max(0, -shift), min(len(new.samples), len(old.samples) - shift)
    if last <= first:
        return _Pair(old.label)
    ours, theirs = new.samples[first:last], old.samples[first + shift : last + shift]
    has_ours, has_theirs = np.isfinite(ours), np.isfinite(theirs)
    equal = ours == theirs
    growth = len(new.samples) - len(old.samples)
    if growth:  # a file that is being written may end in the middle of a number
        equal[-1] = True
    both = has_ours & has_theirs
    is_exact = bool((equal | ~both).all())
    with np.errstate(invalid="ignore", over="ignore"):
        close = equal if is_exact else equal | (abs(ours - theirs) <= _rounding(ours, theirs))
    changing = both & np.r_[False, (ours[1:] != ours[:-1]) | (theirs[1:] != theirs[:-1])]
    agrees = close[changing]
    share = float(agrees.mean()) if len(agrees) else float(is_exact)
    in_runs = agrees if share == 1 else minimum_filter1d(agrees, _CHANCE_RUN, mode="constant")
    ends_alike = share >= 0.5 and bool(
        agrees[-_PROOF_CHANGES:].all() and agrees[:_CHANCE_RUN].all()
    )
    is_edited = share >= _EDITED or ends_alike or _is_rescaled(ours[changing], theirs[changing])
    is_described_alike = (new.label, new.unit) == (old.label, old.unit) and isclose(
        new.rate_hz, old.rate_hz, rel_tol=1e-3
    )
    return _Pair(
        old.label,
        share,
        len(agrees),
        float(in_runs.mean() * both.sum() / old.rate_hz) if len(agrees) >= _CHANCE_RUN else 0.0,
        is_edited,
        is_exact,
        len(ours) / min(len(new.samples), len(old.samples)),
        growth,
        is_described_alike and len(theirs) == len(old.samples) and bool(equal[has_theirs].all()),
        is_described_alike and len(ours) == len(new.samples) and bool(equal[has_ours].all()),
    )


def _rounding(*series: Floats) -> float:
    """How far saving with fewer digits can move a sample: half the coarser one's step."""
    steps = []
    for samples in series:
        some = samples[:: len(samples) // 100_000 + 1]
        levels = np.unique(some[np.isfinite(some)])
        steps.append(np.diff(levels).min() if len(levels) > _CHANCE_RUN else 0.0)
    return 0.51 * float(max(steps))


def _is_rescaled(ours: Floats, theirs: Floats) -> bool:
    if len(ours) < _PROOF_CHANGES:
        return False
    step = len(ours) // 100_000 + 1
    with np.errstate(all="ignore"):
        return bool(abs(np.corrcoef(ours[::step], theirs[::step])[0, 1]) >= _RESCALED)
