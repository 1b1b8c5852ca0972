"""Pressure against velocity within each heartbeat, by the first harmonic."""

from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.schemas.stage_outputs import Columns


@dataclass(frozen=True, eq=False)
class Resistances(Columns):
    """The view `pressure_flow` explains these."""

    resistance: Floats
    conductance: Floats
    closing_pressure: Floats
    resistance_area_product: Floats


def first_harmonics(signal: Floats, rate_hz: float, onset_s: Floats, duration_s: Floats) -> Floats:
    """The amplitude of each beat at its own frequency."""
    onset, length = (np.rint(each * rate_hz).astype(np.int64) for each in (onset_s, duration_s))
    amplitude = np.empty(len(onset))
    for points in np.unique(length):
        chosen, angle = length == points, 2 * np.pi * np.arange(points) / points
        beats = np.lib.stride_tricks.sliding_window_view(signal, points)[onset[chosen]]
        amplitude[chosen] = 2 / points * np.hypot(beats @ np.cos(angle), beats @ np.sin(angle))
    return amplitude


def resistances(
    pressure: Floats, velocity: Floats, pressure_harmonic: Floats, velocity_harmonic: Floats
) -> Resistances:
    """From each heartbeat's means and first harmonics."""
    product = pressure_harmonic / velocity_harmonic
    return Resistances(
        resistance=pressure / velocity,
        conductance=velocity / pressure,
        closing_pressure=pressure - product * velocity,
        resistance_area_product=product,
    )
