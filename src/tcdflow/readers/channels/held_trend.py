"""Tell a held trend, which a device updates about once a beat, from a waveform."""

import numpy as np

from tcdflow.schemas.recording import Floats

MIN_HOLD_S = 0.25
"""A beat at 240 a minute. Waveforms that are held between updates change many times as often."""
MAX_HOLD_S = 15.0
"""A value held for longer is a dead stretch, which says nothing about the channel."""
MIN_HELD_SHARE = 0.7
"""Of the live time. A trend may ramp from one value to the next."""
MIN_LEVELS = 4
"""Dropouts, clipping and the flicker of an idle input stay on fewer values than this."""
FLICKER_OF_LEVEL, FLICKER_OF_RANGE = 2e-4, 1e-3
"""A trend that came through an analogue input flickers by a bit or two, which is under both."""
STEP_S = 0.05
"""In this time any waveform moves by more than a flicker, however fast it is sampled."""
EXCERPTS = 8
EXCERPT_STEPS = 1200


def is_held_trend(samples: Floats, rate_hz: float) -> bool:
    stride = max(1, round(STEP_S * rate_hz))
    values = _excerpts(samples[::stride])
    values = values[np.abs(values) < 1e100]  # neither missing nor too large to subtract
    if len(values) == 0:
        return False
    flicker = np.minimum(FLICKER_OF_LEVEL * np.abs(values[1:]), FLICKER_OF_RANGE * np.ptp(values))
    starts = np.flatnonzero(np.abs(np.diff(values)) > flicker) + 1
    holds_s = np.diff(starts) * stride / rate_hz
    live = holds_s <= MAX_HOLD_S
    held = live & (holds_s >= MIN_HOLD_S)
    if holds_s[held].sum() <= MIN_HELD_SHARE * holds_s[live].sum():
        return False
    return len(set(values[starts[:-1]][held].tolist())) >= MIN_LEVELS


def _excerpts(values: Floats) -> Floats:
    if len(values) <= EXCERPTS * EXCERPT_STEPS:
        return values
    firsts = np.linspace(0, len(values) - EXCERPT_STEPS, EXCERPTS).astype(int)
    return np.concatenate([values[first : first + EXCERPT_STEPS] for first in firsts])
