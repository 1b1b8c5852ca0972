"""Which channels can be put on one clock, and the delay of each."""

import math
from collections.abc import Iterator, Sequence

from tcdflow.schemas.parameters.heartbeats import HeartbeatParameters
from tcdflow.schemas.recording import Floats
from tcdflow.signal.heartbeats.delay import measure_delay, refine_delay
from tcdflow.signal.heartbeats.witness import Witness

Delays = dict[Witness, float]
"""Channels on one clock, with how far each trails the first."""

_AFTER_QRS_S = {None: 0.0, "cbfv": 0.15, "icp": 0.15, "abp": 0.2, "ppg": 0.25}
"""Roughly when the pulse arrives. It only has to be right to within a third of a beat."""
_SECOND_PEAK = 0.8
"""A beat under this share of its neighbours' size may be the second peak of the one before."""


def linked(witnesses: Sequence[Witness], params: HeartbeatParameters) -> list[Delays]:
    """Groups of channels whose delays can be told, directly or through another of the group.

    Each group starts with a pulse channel, and an ECG that matches none is left out.
    """
    waiting = sorted(witnesses, key=lambda each: (each.kind is None, -each.clear.sum()))
    groups = []
    while waiting and waiting[0].kind is not None:
        members = [waiting.pop(0)]
        delays = {members[0]: 0.0}
        for member in members:  # The list grows as it is read.
            for other in list(waiting):
                delay_s = _delay_s(member, other, params)
                if not math.isnan(delay_s):
                    delays[other] = delays[member] + delay_s
                    members.append(other)
                    waiting.remove(other)
        groups.append(delays)
    return groups


def _delay_s(first: Witness, second: Witness, params: HeartbeatParameters) -> float:
    if first.kind is None and second.kind is None:
        return math.nan  # Leads share their artefacts, so each must match a pulse.
    if params.pressure_delay_s != "measured":
        first_lag_s, second_lag_s = (
            _AFTER_QRS_S[each.kind] + (params.pressure_delay_s if each.kind == "abp" else 0.0)
            for each in (first, second)
        )
        if first.kind and second.kind:
            return refine_delay(first.time_s, second.time_s, second_lag_s - first_lag_s)
        likely_s: float | None = second_lag_s - first_lag_s
    else:
        # Two velocities come from one Doppler device.
        likely_s = 0.0 if first.kind == second.kind == "cbfv" else None
    for first_s, second_s in zip(_times_s(first), _times_s(second), strict=True):
        delay_s = measure_delay(first_s, second_s, params.max_delay_s, likely_s=likely_s)
        if not math.isnan(delay_s):
            break
    return delay_s


def _times_s(witness: Witness) -> Iterator[Floats]:
    """The beats to measure a delay from, in the order in which they are tried.

    First all; then the clear ones, for a channel that is mostly noise; then a pulse's larger ones,
    since a pulse that was counted twice lines up at two delays.
    """
    time_s, size = witness.time_s, witness.size
    yield time_s
    yield time_s[witness.clear]
    second_peak = size[1:-1] < _SECOND_PEAK * (size[:-2] + size[2:]) / 2
    yield time_s if witness.kind is None else time_s[1:-1][~second_peak]
