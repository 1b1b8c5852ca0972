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
EXCERPTS = 8
EXCERPT_S = 60.0


def is_held_trend(samples: Floats, rate_hz: float) -> bool:
    samples = _excerpts(samples, max(1, round(EXCERPT_S * rate_hz)))
    starts = np.flatnonzero(samples[1:] != samples[:-1]) + 1
    holds_s = np.diff(starts) / rate_hz
    levels = samples[starts[:-1]]
    live = np.isfinite(levels) & (holds_s <= MAX_HOLD_S)
    held = live & (holds_s >= MIN_HOLD_S)
    if holds_s[held].sum() <= MIN_HELD_SHARE * holds_s[live].sum():
        return False
    return len(set(levels[held].tolist())) >= MIN_LEVELS


def _excerpts(samples: Floats, length: int) -> Floats:
    if len(samples) <= EXCERPTS * length:
        return samples
    firsts = np.linspace(0, len(samples) - length, EXCERPTS).astype(int)
    return np.concatenate([samples[first : first + length] for first in firsts])
