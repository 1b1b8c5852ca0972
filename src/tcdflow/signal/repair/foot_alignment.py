"""Place each onset at the foot of its upstroke, in place of the alignment of Canac 3.6.

A valley is a poor mark: in a level diastole noise decides where it is, and the 10 Hz filter rings
before a sharp foot and puts it early. So each beat is timed by its whole upstroke, and the distance
from there to the foot is read from the unfiltered mean of its neighbours. Signals are read on
grids in seconds, so the result does not depend on the sampling rate.
"""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled
from tcdflow.signal.numerics.running import around, running_mean
from tcdflow.signal.numerics.sums import dot

_CHORD_S = 0.1
"""An upstroke's middle is where the signal rises most over this time."""
_FIT_STEP_S = 0.02
_FIT_REACH = 11
_SEARCH_REACH = 7
"""In steps on each side of an upstroke's middle: what is fitted, and how far it may slide."""
_FOOT_STEP_S = 0.01
_APPROACH_S = np.arange(-32, 5, dtype=np.float64) * _FOOT_STEP_S
"""Where the foot is sought, from the upstroke's middle."""
_SMOOTH_ENOUGH = 0.05
"""Beats rougher than this, for their size, count less toward the mean: they may be noise."""
_SLOPE_STEPS = 4
_FOOT_SLOPE = 0.2
"""The foot is where the mean upstroke reaches this share of its steepest slope."""
_FOOT_SOFTNESS = 0.5
"""The foot is a weighted mean of the points that are nearly lowest, to within this many steps of
that slope, so that noise cannot make it jump between two of them."""
_P1_SLOPE = 0.2
_P1_LIFT = 0.05
"""A wave before the steepest is P1 if it has this share of that slope, and leaves the signal higher
by this share of the whole rise."""
_BEFORE_P2_S = np.arange(-28, 5, dtype=np.float64) * _FOOT_STEP_S
_BEFORE_P2_SHARE = 0.75
"""Where a single beat's rise may begin: also within this share of the time since the last one."""
_BEGINNING_SLOPE = 0.1
"""It begins where it reaches this share of its steepest slope."""
_P1_MIDDLE_S = 0.1
"""P1's upstroke has passed its middle this long after that."""


def at_feet(
    signal: Floats,
    filtered: Floats,
    onset: Indices,
    top: Indices,
    rate_hz: float,
    reach: int,
    *,
    steep_p2: bool,
) -> Indices:
    """The foot of each beat's upstroke, which lies between its `onset` and its `top`.

    With `steep_p2`, as in ICP, that upstroke may be P2's, and the foot that of a wave before it.
    """
    middle = _steepest(filtered, onset, top, round(_CHORD_S * rate_hz / 2))
    if steep_p2:
        middle = _on_first_wave(filtered, middle, rate_hz)
    middle, size = _fitted(filtered, middle, rate_hz, reach)
    approach = _mean_approach(signal, middle, size, rate_hz, reach)
    foot_s = _foot_of_p1_s(approach) if steep_p2 else _foot_s(approach)
    return np.rint(middle + foot_s * rate_hz).clip(0, top).astype(np.int64)


def _fitted(filtered: Floats, middle: Floats, rate_hz: float, reach: int) -> tuple[Floats, Floats]:
    """Each middle, slid to where the neighbours' mean upstroke fits best, and the beat's size."""
    width, step = _FIT_REACH + _SEARCH_REACH, _FIT_STEP_S * rate_hz
    surroundings = around(filtered, middle, np.arange(-width, width + 1, dtype=np.float64) * step)
    upstrokes = surroundings[:, _SEARCH_REACH:-_SEARCH_REACH]
    upstrokes = upstrokes - np.einsum("bi->b", upstrokes)[:, None] / upstrokes.shape[1]
    size = np.sqrt(_squares(upstrokes))
    upstrokes *= 1 / np.where(size > 0, size, np.inf)
    fit = _sliding_products(surroundings, running_mean(upstrokes, reach))
    return middle + (_refined_maximum(fit) - _SEARCH_REACH) * step, size


def _mean_approach(
    signal: Floats, middle: Floats, size: Floats, rate_hz: float, reach: int
) -> Floats:
    """At each beat, its neighbours' mean way up to the middle. Rough ones count less."""
    approach = around(signal, middle, _APPROACH_S * rate_hz)
    approach -= approach[:, -1:].copy()
    roughness = _squares(np.diff(approach, 2)) / (approach.shape[1] - 2)
    variance = roughness + (_SMOOTH_ENOUGH * size) ** 2
    approach *= size / np.where(variance > 0, variance, np.inf)
    return running_mean(approach, reach)


def _squares(rows: Floats) -> Floats:
    """Each row's sum of squares, as a column."""
    return np.asarray(np.einsum("bi,bi->b", rows, rows)[:, None])


def _on_first_wave(filtered: Floats, middle: Floats, rate_hz: float) -> Floats:
    """Move each middle that lies on P2 back to P1.

    Where the two are about as steep, breathing decides which is steeper. Beats timed now by one
    and now by the other would blur the mean upstroke, and their onsets would jump between waves.
    """
    rows = around(filtered, middle, _BEFORE_P2_S * rate_hz)
    depth = _BEGINNING_SLOPE * _steepest_slope(rows) * np.arange(rows.shape[1]) - rows
    room_s = _BEFORE_P2_SHARE * np.diff(middle, prepend=-np.inf) / rate_hz
    depth[-room_s[:, None] > _BEFORE_P2_S] = -np.inf
    shift_s = np.minimum(_BEFORE_P2_S[depth.argmax(axis=1)] + _P1_MIDDLE_S, 0)
    return np.asarray(middle + shift_s * rate_hz)


def _steepest_slope(approach: Floats) -> Floats:
    rise = approach[:, _SLOPE_STEPS:] - approach[:, :-_SLOPE_STEPS]
    return np.asarray(rise.max(axis=1, keepdims=True) / _SLOPE_STEPS)


def _foot_of_p1_s(approach: Floats) -> Floats:
    """The foot of the wave before the steepest, where there is one; else that of the steepest."""
    foot_s = _foot_s(approach)
    earlier = foot_s[:, None] > _APPROACH_S
    valley = np.take_along_axis(approach, earlier[:, :-1].sum(axis=1, keepdims=True), axis=1)
    before = np.where(earlier, approach, valley)
    steep = _steepest_slope(before) > _P1_SLOPE * _steepest_slope(approach)
    lifted = valley[:, 0] - before.min(axis=1) > _P1_LIFT * np.ptp(approach, axis=1)
    found = steep[:, 0] & lifted
    before = before[found]
    foot_s[found] = _foot_s(before, np.arange(before.shape[1]) <= _last_crest(before))
    return foot_s


def _last_crest(rows: Floats) -> Indices:
    """The column of each row's highest point after its lowest."""
    after = np.arange(rows.shape[1]) >= rows.argmin(axis=1, keepdims=True)
    return np.asarray(np.where(after, rows, -np.inf).argmax(axis=1, keepdims=True))


def _foot_s(approach: Floats, allowed: Mask | None = None) -> Floats:
    """Tilt each mean upstroke by the slope that defines a foot, and take its lowest point."""
    slope = _FOOT_SLOPE * _steepest_slope(approach)
    depth = slope * np.arange(approach.shape[1])
    depth -= approach
    if allowed is not None:
        depth[~allowed] = -np.inf
    depth -= depth.max(axis=1, keepdims=True)
    depth /= np.where(slope > 0, _FOOT_SOFTNESS * slope, np.inf)
    weight = np.exp(depth, out=depth)
    return np.asarray(weight @ _APPROACH_S / weight.sum(axis=1))


def _refined_maximum(rows: Floats) -> Floats:
    """The column of each row's maximum, refined by a parabola through it and its neighbours."""
    column = np.clip(rows.argmax(axis=1), 1, rows.shape[1] - 2)
    before, at, after = (rows[np.arange(len(rows)), column + i] for i in (-1, 0, 1))
    bend = 2 * at - before - after
    return np.asarray(
        column + np.clip((after - before) / np.where(bend > 0, 2 * bend, np.inf), -1, 1)
    )


@compiled
def _steepest(filtered: Floats, onset: Indices, top: Indices, half: int) -> Floats:
    middle = np.empty(len(onset))
    for beat in range(len(onset)):
        best, middle[beat] = -np.inf, onset[beat]
        for i in range(onset[beat], top[beat] + 1):
            rise = filtered[min(i + half, len(filtered) - 1)] - filtered[max(i - half, 0)]
            if rise > best:
                best, middle[beat] = rise, i
    return middle


@compiled
def _sliding_products(rows: Floats, templates: Floats) -> Floats:
    """Each row's product with its template, at every shift that keeps the template inside it."""
    products = np.empty((len(rows), rows.shape[1] - templates.shape[1] + 1))
    for beat in range(len(rows)):
        for shift in range(products.shape[1]):
            products[beat, shift] = dot(rows[beat][shift:], templates[beat])
    return products
