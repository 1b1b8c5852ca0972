"""What a channel is like before any beat is sought: lost spans, short faults and direction.

Canac 2019 has no such step. Its departures, each a switch in `ScreenParameters`:

- Spikes and dropouts are bridged, because their rising edge looks like an upstroke and sets the
  threshold above every real one.
- Faint noise is lost signal, because a threshold that follows the signal down finds beats in it.
- Flow away from the probe is turned over, because its upstrokes point down.
- Flow against the rest of the channel is lost signal, because it is another vessel's.
- A short lost span does not restart detection, because a fragment has no rhythm to judge by.
"""

import numpy as np

from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.detection import ScreenParameters
from tcdflow.schemas.recording import MIN_RATE_HZ, Channel, Floats, Indices
from tcdflow.schemas.stage_outputs import LOST_REASONS, Screened
from tcdflow.signal.numerics.spans import Spans, between, bridge, members, runs, union
from tcdflow.signal.screening import faults
from tcdflow.signal.screening.direction import flow_direction, reversed_flow
from tcdflow.signal.stage import Stage, each_channel

MIN_SEARCH_S = 1.0
"""A shorter stretch cannot show that a rise is the upstroke of a beat."""
_LARGEST = 1e30
"""Beyond this a sample is a placeholder for a missing one, and its powers would overflow."""
_FAULT_PASSES = 3
"""Large faults widen the usual range, which hides smaller ones until the large are bridged."""


class _WorkingCopy:
    """A working copy of the samples, in which lost ones are NaN and patches are bridged."""

    def __init__(self, samples: Floats) -> None:
        self.signal = np.array(samples, np.float64)
        self.lost: list[tuple[Indices, Indices, Indices]] = []
        self.patched = np.zeros(len(samples), bool)

    def lose(self, spans: Spans, reason: str) -> None:
        self.signal[members(*spans)] = np.nan
        self.lost.append((*spans, np.full(len(spans[0]), LOST_REASONS.index(reason))))

    def patch(self, spans: Spans) -> None:
        if not len(spans[0]):
            return
        spans = self._bridgeable(spans)
        bridge(self.signal, *spans)
        self.patched[members(*spans)] = True

    def usable(self, starts: Indices, ends: Indices) -> Spans:
        """What is not yet lost of spans that may overlap."""
        if not len(starts):
            return starts, ends
        inside, mask = members(starts, ends), np.zeros(len(self.signal), bool)
        mask[inside] = ~np.isnan(self.signal[inside])
        return runs(mask)

    def _bridgeable(self, spans: Spans) -> Spans:
        """The spans with a usable sample on each side."""
        starts, ends = spans
        anchored = ~np.isnan(self.signal[starts - 1] + self.signal[ends])
        return starts[anchored], ends[anchored]

    def lost_spans(self) -> tuple[Indices, Indices, Indices]:
        starts, ends, reasons = map(np.concatenate, zip(*self.lost, strict=True))
        order = np.argsort(starts)
        return starts[order], ends[order], reasons[order]

    def patches(self) -> Spans:
        return self._bridgeable(self.usable(*runs(self.patched)))


def _held_values(signal: Floats, shortest: float) -> Spans:
    starts, ends = runs(signal[1:] == signal[:-1])
    long = ends + 1 - starts >= shortest
    return starts[long], ends[long] + 1


def _find_faults(found: _WorkingCopy, rate_hz: float, params: ScreenParameters) -> None:
    """Bridge dropouts before testing for noise, or a pulse with many dropouts fails that test.

    Look for spikes last, or noise would be taken for a run of them.
    """
    longest = round(params.max_patch_s * rate_hz)
    if params.faults:
        found.patch(faults.dropouts_to_a_limit(found.signal, rate_hz, longest))
    if params.faint:
        found.lose(faults.faint_noise(found.signal, rate_hz), "faint")
    for _ in range(_FAULT_PASSES if params.faults else 0):
        starts, ends = faults.excursions(found.signal, rate_hz, longest)
        if not len(starts):
            break
        short = ends - starts <= longest
        found.patch(found.usable(starts[short], ends[short]))
        found.lose(found.usable(starts[~short], ends[~short]), "artifact")


def screen_channel(channel: Channel, params: Parameters) -> Screened:
    rate_hz, rules = channel.rate_hz, params.screen
    found = _WorkingCopy(channel.samples)
    found.lose(runs(~((found.signal > -_LARGEST) & (found.signal < _LARGEST))), "gap")
    found.lose(_held_values(found.signal, rules.flat_s * rate_hz), "flat")
    searchable = rate_hz >= MIN_RATE_HZ and len(found.signal) >= MIN_SEARCH_S * rate_hz
    if searchable:
        _find_faults(found, rate_hz, rules)

    direction = -1 if channel.kind == "cbfv" and rules.direction == "away" else 1
    if channel.kind == "cbfv" and rules.direction == "auto":
        direction = flow_direction(found.signal, rate_hz)
    if channel.kind == "cbfv" and rules.reversals:
        found.lose(found.usable(*reversed_flow(found.signal, rate_hz, direction)), "reversed")

    lost_start, lost_end, lost_reason = found.lost_spans()
    usable = between(lost_start, lost_end, len(found.signal))
    search_start, search_end = union(*usable, rules.max_join_s * rate_hz)
    long = searchable & (search_end - search_start >= MIN_SEARCH_S * rate_hz)
    patch_start, patch_end = found.patches()
    inside = members(patch_start, patch_end)
    owner = np.searchsorted(patch_end, inside, "right")
    excess = np.bincount(owner, channel.samples[inside] - found.signal[inside], len(patch_end))
    return Screened(
        direction=np.array([direction]),
        lost_start=lost_start,
        lost_end=lost_end,
        lost_reason=lost_reason,
        patch_start=patch_start,
        patch_end=patch_end,
        patch_reason=(direction * excess < 0).astype(np.int64),
        search_start=search_start[long],
        search_end=search_end[long],
    )


STAGE = Stage(
    name="screen",
    version=1,
    sections=("screen",),
    needs=(),
    run=each_channel(screen_channel),
)
