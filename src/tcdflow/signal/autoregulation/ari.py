"""The autoregulation index: Tiecks' model (1995), fitted to the step response as Panerai does.

The steps and their constants are those of CAAos. They count samples, so they hold only for
windows of 512 points at 5 Hz.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import Floats

GRID_HZ = 5.0
WINDOW_POINTS = 512
COHERENCE_BAND_HZ = (0.15, 0.25)

_TIME_CONSTANT_S = np.array([2, 2, 2, 2, 2, 1.9, 1.6, 1.2, 0.87, 0.65])
_DAMPING = np.array([1.6, 1.6, 1.5, 1.15, 0.9, 0.75, 0.65, 0.55, 0.52, 0.5])
_GAIN = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.94, 0.96, 0.97, 0.98])
"""Tiecks' T, D and K for grades 0 to 9."""

_TAPER_FIRST_BIN, _TAPER_BINS = 49, 64
_POINTS_BEFORE_STEP = 9
_LAGS = np.arange(-1, 41)
_STRETCH = 5
_MODEL_HZ = GRID_HZ * _STRETCH
_PEAK_POINTS = 60
_STUDIED_WINDOWS = 5

TIME_S = (np.arange(_POINTS_BEFORE_STEP + len(_LAGS)) - _POINTS_BEFORE_STEP - 1) / GRID_HZ
"""The time of each point of a step response, from the step in pressure."""


class Fit(NamedTuple):
    ari: float
    error: float
    """RMS difference from the best whole grade's response, over the measured peak."""
    model: Floats
    """That grade's response, at TIME_S."""


def impulse_response(transfer: NDArray[np.complex128]) -> Floats:
    """From the transfer function's bins, tapered off between 0.5 and 1.1 Hz. Lags wrap around."""
    taper = 0.5 + 0.5 * np.cos(np.pi * np.arange(_TAPER_BINS) / _TAPER_BINS)
    weights = np.r_[np.ones(_TAPER_FIRST_BIN), taper]
    return np.fft.irfft(transfer[: len(weights)] * weights, WINDOW_POINTS)


def step_response(impulse: Floats) -> Floats:
    return np.pad(np.cumsum(impulse[_LAGS]), (_POINTS_BEFORE_STEP, 0))


def lead_s(impulse: Floats) -> float:
    """How long before a change in pressure velocity responds most. Only a delay can cause that."""
    lags = np.arange(-3 * int(GRID_HZ), 3 * int(GRID_HZ) + 1)
    return float(-lags[np.argmax(np.abs(impulse[lags]))] / GRID_HZ)


def fit(step: Floats) -> Fit | None:
    """The grade that fits best, between whole grades. None if velocity falls as pressure rises."""
    if not (step[:20].mean() >= 0 and step[:25].mean() >= 0):
        return None
    measured = _stretched(step)
    peak = np.argmax(measured[:_PEAK_POINTS])
    if measured[peak] <= 0:
        return None
    models = _templates() * (measured[peak] / _templates()[:, peak, None])
    errors = np.sqrt(np.mean((models - measured) ** 2, axis=1)) / measured[peak]
    best = int(np.argmin(errors))
    model = np.r_[models[best, ::_STRETCH], models[best, -1]]
    return Fit(_between_grades(errors, best), float(errors[best]), model)


def coherence_limit(limit_for_five: float, window_count: int) -> float:
    """The published limit is for five windows. Chance coherence falls as windows are added."""
    return 1 - math.pow(1 - limit_for_five, _STUDIED_WINDOWS / window_count)


def _between_grades(errors: Floats, best: int) -> float:
    """The top of a parabola through 1/error at the best grade and its neighbours."""
    centre = min(max(best, 1), len(errors) - 2)
    below, at, above = 1 / errors[centre - 1 : centre + 2]
    curvature = below - 2 * at + above
    if not curvature < 0:
        return float(best)
    return float(np.clip(centre + (below - above) / (2 * curvature), 0, len(errors) - 1))


def _stretched(points: Floats) -> Floats:
    """Five points for each interval, both its ends among them."""
    return np.linspace(points[:-1], points[1:], _STRETCH, axis=1).ravel()


@cache
def _templates() -> Floats:
    """Each grade's response to a unit step, in a row."""
    pressure = _stretched(np.r_[np.zeros(_POINTS_BEFORE_STEP), np.ones(len(_LAGS))])
    x1, x2, velocity = np.zeros((3, len(_GAIN)))
    responses = []
    for now in pressure:
        x2 = x2 + (x1 - 2 * _DAMPING * x2) / (_MODEL_HZ * _TIME_CONSTANT_S)
        x1 = x1 + (now - x2) / (_MODEL_HZ * _TIME_CONSTANT_S)
        velocity = 0.75 * velocity + 0.25 * (now - _GAIN * x2)
        responses.append(velocity)
    return np.array(responses).T
