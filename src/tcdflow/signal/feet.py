"""Place each onset at the foot of its upstroke, in place of the alignment of Canac 3.6.

A valley is a poor mark: in a level diastole noise decides where it is, and the 10 Hz filter rings
before a sharp foot and puts it early. So each beat is timed by its whole upstroke, and the distance
from there to the foot is read from the unfiltered mean of its neighbours.
"""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices
from tcdflow.signal.alignment import running_mean
from tcdflow.signal.compiled import compiled

_STEP_S = 0.01
_CHORD_S = 0.08
_UPSTROKE_S = np.arange(-12, 13, 2) * _STEP_S
_SEARCH_S = 0.06
_APPROACH_S = np.arange(-30, 5) * _STEP_S
_FOOT_SLOPE = 0.25
"""The foot is where the mean upstroke reaches this share of its steepest slope."""


def at_feet(
    signal: Floats, filtered: Floats, onset: Indices, top: Indices, rate_hz: float, reach: int
) -> Indices:
    """The foot of each beat's upstroke, which lies between its `onset` and its `top`."""
    middle = _steepest(filtered, onset, top, _CHORD_S * rate_hz / 2)
    upstrokes = _around(filtered, middle, _UPSTROKE_S * rate_hz)
    upstrokes -= upstrokes.mean(axis=1, keepdims=True)
    size = np.maximum(np.linalg.norm(upstrokes, axis=1, keepdims=True), np.finfo(float).tiny)
    template = running_mean(upstrokes / size, reach)
    middle = _best_fit(
        filtered, middle, template, _UPSTROKE_S * rate_hz, round(_SEARCH_S * rate_hz)
    )
    approach = running_mean(_around(signal, middle, _APPROACH_S * rate_hz) / size, reach)
    return np.clip(np.rint(middle + _foot_s(approach) * rate_hz), 0, top).astype(np.int64)


def _foot_s(approach: Floats) -> Floats:
    """Tilt each mean upstroke by the slope that defines a foot, and take its lowest point."""
    slope = (approach[:, 4:] - approach[:, :-4])[:, -12:].max(axis=1, keepdims=True) / 4
    tilted = approach - _FOOT_SLOPE * slope * np.arange(approach.shape[1])
    lowest = tilted[:, 1:-4].argmin(axis=1) + 1
    before, at, after = (tilted[np.arange(len(tilted)), lowest + i] for i in (-1, 0, 1))
    bend = before - 2 * at + after
    between = np.clip((before - after) / np.where(bend > 0, 2 * bend, np.inf), -0.5, 0.5)
    return np.asarray(_APPROACH_S[lowest] + between * _STEP_S)


@compiled
def _value(signal: Floats, position: float) -> float:
    """The signal between its samples, and level beyond its ends."""
    position = min(max(position, 0.0), len(signal) - 1.0)
    left = min(int(position), len(signal) - 2)
    return float(signal[left] + (position - left) * (signal[left + 1] - signal[left]))


@compiled
def _around(signal: Floats, centres: Floats, offsets: Floats) -> Floats:
    rows = np.empty((len(centres), len(offsets)))
    for beat in range(len(centres)):
        for i in range(len(offsets)):
            rows[beat, i] = _value(signal, centres[beat] + offsets[i])
    return rows


@compiled
def _steepest(filtered: Floats, onset: Indices, top: Indices, half: float) -> Floats:
    middle = np.empty(len(onset))
    for beat in range(len(onset)):
        best, middle[beat] = -np.inf, onset[beat]
        for i in range(onset[beat], top[beat] + 1):
            rise = _value(filtered, i + half) - _value(filtered, i - half)
            if rise > best:
                best, middle[beat] = rise, i
    return middle


@compiled
def _best_fit(
    filtered: Floats, middle: Floats, template: Floats, offsets: Floats, search: int
) -> Floats:
    """Where each beat's dot product with its template is largest, to a fraction of a sample."""
    best = np.empty(len(middle))
    fit = np.empty(2 * search + 1)
    for beat in range(len(middle)):
        at = 0
        for shift in range(len(fit)):
            centre, total = middle[beat] + shift - search, 0.0
            for i in range(len(offsets)):
                total += template[beat, i] * _value(filtered, centre + offsets[i])
            fit[shift] = total
            if total > fit[at]:
                at = shift
        best[beat] = middle[beat] + at - search
        if 0 < at < 2 * search:
            best[beat] += (
                (fit[at - 1] - fit[at + 1]) / (fit[at - 1] - 2 * fit[at] + fit[at + 1]) / 2
            )
    return best
