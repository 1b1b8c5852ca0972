"""From Doppler echoes to a picture of velocity against time (Wadehn and Heldt 2020)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.schemas.recording import Floats

Picture = NDArray[np.float32]
"""Compressed brightness, indexed [column, row]. A column without data is NaN."""

_SETTLING_S = 0.1
"""Echoes read ahead of a stretch, so that the wall filter has settled when it starts."""
_COLUMNS_AT_ONCE = 256
_LINEAR_RANGE = 100.0
"""Speckle alone spreads linear power wider than this; decibels and grey levels stay within it."""
_GREY_LEVELS = 255
_PROBED_COLUMNS = 1000


@dataclass(frozen=True)
class Spectrogram:
    """Its columns are made on demand, so that a long recording is never held as a picture."""

    velocity_cm_s: Floats
    """Of each row, rising evenly. Flow towards the probe is positive."""
    rate_hz: float
    length: int
    columns: Callable[[int, int], Picture]


def doppler_velocity_cm_s(
    shift_hz: Floats, carrier_hz: float, params: EnvelopeParameters
) -> Floats:
    """The Doppler equation."""
    along_beam = math.cos(math.radians(params.angle_deg))
    return shift_hz * 100 * params.sound_speed_m_s / (2 * carrier_hz * along_beam)


def from_echoes(
    in_phase: Floats,
    quadrature: Floats,
    rate_hz: float,
    carrier_hz: float,
    params: EnvelopeParameters,
) -> Spectrogram:
    """Wall filter, short-time Fourier transform and log compression.

    Column k is centred on time k / rate. The window is Hann's.
    """
    hop = max(1, round(rate_hz / params.column_rate_hz))
    width = 2 * max(2, round(hop / (1 - params.overlap) / 2))
    span_cm_s = doppler_velocity_cm_s(np.array([rate_hz]), carrier_hz, params)[0]
    size = fft.next_fast_len(max(width, math.ceil(span_cm_s / params.row_cm_s)))
    velocity_cm_s = doppler_velocity_cm_s(fft.fftfreq(size, 1 / rate_hz), carrier_hz, params)
    rows = _rows_in_view(velocity_cm_s, params)
    window = signal.windows.hann(width, sym=False).astype(np.float32)
    wall = signal.butter(
        params.wall_filter_order, params.wall_filter_hz, "highpass", fs=rate_hz, output="sos"
    )
    lead = round(_SETTLING_S * rate_hz)
    real, imaginary = (quadrature, in_phase) if params.swap_iq else (in_phase, quadrature)

    def columns(first: int, last: int) -> Picture:
        wanted = np.arange(first * hop - width // 2 - lead, (last - 1) * hop + width // 2)
        echo = np.empty(len(wanted), np.complex128)
        echo.real, echo.imag = real.take(wanted, mode="clip"), imaginary.take(wanted, mode="clip")
        raw = _frames(echo[lead:], width, hop)
        blank = ~np.isfinite(raw).all(axis=1) | (raw == raw[:, :1]).all(axis=1)
        frames = _frames(_wall_filtered(echo, wall)[lead:], width, hop)
        picture = np.empty((last - first, len(rows)), np.float32)
        for start in range(0, len(picture), _COLUMNS_AT_ONCE):
            chosen = slice(start, start + _COLUMNS_AT_ONCE)
            picture[chosen] = np.abs(fft.fft(frames[chosen] * window, size))[:, rows]
        picture[blank] = np.nan
        return _log_compressed(picture)

    return Spectrogram(velocity_cm_s[rows], rate_hz / hop, math.ceil(len(real) / hop), columns)


def from_picture(
    values: NDArray[Any], velocity_cm_s: Floats, rate_hz: float, params: EnvelopeParameters
) -> Spectrogram:
    """A spectrogram made elsewhere, indexed [row, column], with its rows in any order."""
    rows = _rows_in_view(velocity_cm_s, params)
    linear = _is_linear(values) if params.log_compress is None else params.log_compress

    def columns(first: int, last: int) -> Picture:
        part = values[rows, first:last].T
        part = np.abs(part) if np.iscomplexobj(part) else part.astype(np.float64)
        picture = (_log_compressed(part) if linear else part).astype(np.float32, order="C")
        picture[np.isneginf(picture)] = picture.min(where=np.isfinite(picture), initial=np.inf)
        picture[~np.isfinite(picture).all(axis=1)] = np.nan
        return picture

    return Spectrogram(velocity_cm_s[rows], rate_hz, values.shape[1], columns)


def _rows_in_view(velocity_cm_s: Floats, params: EnvelopeParameters) -> NDArray[np.intp]:
    rising = np.argsort(velocity_cm_s)
    return rising[np.abs(velocity_cm_s[rising]) <= params.max_velocity_cm_s]


def _frames(samples: NDArray[Any], width: int, hop: int) -> NDArray[Any]:
    return np.lib.stride_tricks.sliding_window_view(samples, width)[::hop]


def _wall_filtered(echo: NDArray[np.complex128], wall: Floats) -> NDArray[np.complex64]:
    """Missing samples are bridged, since the filter would spread them. The scale is arbitrary."""
    known = np.flatnonzero(np.isfinite(echo))
    if not len(known):
        return np.zeros(len(echo), np.complex64)
    if len(known) < len(echo):
        echo = np.interp(np.arange(len(echo)), known, echo[known])
    echo = echo / (np.abs(echo).max() or 1.0)
    return np.asarray(signal.sosfilt(wall, echo - echo[0]), np.complex64)


def _log_compressed(linear: NDArray[Any]) -> NDArray[Any]:
    """In place. A pixel of exactly zero becomes as dark as the darkest other one."""
    darkest = linear.min(where=linear > 0, initial=np.inf)
    np.maximum(linear, darkest if np.isfinite(darkest) else np.nan, out=linear)
    return np.asarray(np.log(linear, out=linear))


def _is_linear(values: NDArray[Any]) -> bool:
    """Whether these are powers or amplitudes, not decibels or the grey levels of a display."""
    if np.iscomplexobj(values):
        return True
    probe = values[:, :: max(1, values.shape[1] // _PROBED_COLUMNS)]
    probe = probe[np.isfinite(probe) & (probe != 0)]
    if not probe.size or probe.min() < 0:
        return False
    if probe.max() <= _GREY_LEVELS and (probe == np.round(probe)).all():
        return False
    dark, bright = np.percentile(probe, [0.1, 99.9])
    return bool(bright > _LINEAR_RANGE * dark)
