"""When two statements of a sampling rate agree."""

import math
from collections.abc import Sequence
from pathlib import Path

from tcdflow.schemas.errors import InputError

RATE_TOLERANCE = 0.002
"""A nominal 125 Hz agrees with a true 124.945 Hz, and 333 Hz with 333.33 Hz."""


def agree(rate_hz: float, other_hz: float, uncertainty: float = 0.0) -> bool:
    return math.isclose(rate_hz, other_hz, rel_tol=RATE_TOLERANCE + uncertainty)


def check_given_rate(path: Path, given_hz: float | None, own_hz: Sequence[float]) -> None:
    if given_hz is not None and not any(agree(given_hz, rate_hz) for rate_hz in own_hz):
        rates = " and ".join(f"{rate_hz:g}" for rate_hz in sorted(set(own_hz)))
        raise InputError(
            path,
            f"is sampled at {rates} Hz by its own account, which contradicts --rate {given_hz:g}. "
            "Leave --rate out, or correct the file.",
        )
