"""Simulated CO2 at the mouth, seeded, with known expirations."""

from typing import NamedTuple

import numpy as np

from tcdflow.schemas.recording import Floats

_EXPIRING_SHARE = 0.6
_RISE_S = 0.12
_FALL_S = 0.08
_PLATEAU_SLOPE = 0.08
_NOISE_MMHG = 0.1


class Capnogram(NamedTuple):
    samples: Floats
    expiration_s: Floats
    end_tidal: Floats


def capnogram(
    end_tidal_mmhg: Floats,
    rate_hz: float,
    *,
    inspired_mmhg: Floats | float = 0.0,
    breaths_per_min: float = 14.0,
    seed: int = 0,
) -> Capnogram:
    """`end_tidal_mmhg` is, for each sample, the level at which a breath ending then would end."""
    random = np.random.default_rng(seed)
    time_s = np.arange(len(end_tidal_mmhg)) / rate_hz
    count = int(time_s[-1] * breaths_per_min / 40) + 2
    length_s = 60 / breaths_per_min * random.uniform(0.85, 1.15, count)
    start_s = np.cumsum(length_s) - length_s + 1
    expiring_s = _EXPIRING_SHARE * length_s
    end_tidal = np.interp(start_s + expiring_s, time_s, end_tidal_mmhg)

    breath = np.maximum(np.searchsorted(start_s, time_s, "right") - 1, 0)
    since_s, lasts_s = np.maximum(time_s - start_s[breath], 0), expiring_s[breath]
    plateau = 1 - _PLATEAU_SLOPE * np.maximum(1 - since_s / lasts_s, 0)
    shape = -np.expm1(-since_s / _RISE_S) * plateau
    shape *= np.exp(-np.maximum(since_s - lasts_s, 0) / _FALL_S)
    samples = inspired_mmhg + shape * (end_tidal[breath] - inspired_mmhg)
    whole = start_s + expiring_s + _FALL_S < time_s[-1]
    noise = random.normal(0, _NOISE_MMHG, len(time_s))
    return Capnogram(samples + noise, start_s[whole], end_tidal[whole])
