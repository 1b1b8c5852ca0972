"""Mx, Sx, Dx and PRx: correlations between block averages of two signals."""

import math
from dataclasses import dataclass

import numpy as np

from tcdflow.schemas.parameters.autoregulation import AutoregulationParameters
from tcdflow.schemas.recording import Floats
from tcdflow.signal.autoregulation.beat_series import BeatSeries

_MIN_BLOCKS = 3
"""Any two points correlate perfectly."""
CONSTANT = 1e-9
"""A signal that varies by less than this share of its size varies only by rounding."""


@dataclass(frozen=True, eq=False)
class BlockMeans:
    """Consecutive blocks from time zero. A block that valid beats hardly cover is NaN."""

    pressure: Floats
    mean: Floats
    systolic: Floats
    diastolic: Floats


def block_values(
    response: BeatSeries, abp: BeatSeries, icp: BeatSeries | None, params: AutoregulationParameters
) -> BlockMeans:
    """Mean pressure (less ICP, if given) and the response's mean, maximum and minimum.

    Only the moments when every channel has a valid beat count, so nothing is interpolated
    and the channels are averaged over the very same time.
    """
    steps = round(params.block_s * params.grid_hz)
    count = math.ceil(response.end_s[-1] / params.block_s)
    times = np.arange(count * steps).reshape(count, steps) * (params.block_s / steps)
    beat, covered = response.beat_at(times)
    pressure = np.zeros_like(times)
    for series, sign in [(abp, 1)] if icp is None else [(abp, 1), (icp, -1)]:
        its_beat, present = series.beat_at(times)
        pressure += sign * series.mean[its_beat]
        covered &= present
    filled = covered.sum(axis=1)
    usable = np.where(filled >= params.min_coverage * steps, 1.0, np.nan)
    weight = usable / np.maximum(filled, 1)
    return BlockMeans(
        pressure=weight * pressure.sum(axis=1, where=covered),
        mean=weight * response.mean[beat].sum(axis=1, where=covered),
        systolic=usable * response.systolic[beat].max(axis=1, where=covered, initial=-np.inf),
        diastolic=usable * response.diastolic[beat].min(axis=1, where=covered, initial=np.inf),
    )


def epoch_correlations(
    pressure: Floats, response: Floats, params: AutoregulationParameters
) -> tuple[Floats, Floats]:
    """(start_s, Pearson's r) of each epoch with enough blocks; r is NaN if a signal is constant.

    Epochs follow each other without overlap, from the first usable block.
    """
    usable = np.flatnonzero(np.isfinite(pressure))
    if not len(usable):
        return np.empty(0), np.empty(0)
    size = params.epoch_blocks
    pair = np.stack([pressure, response])[:, usable[0] :]
    pair = np.pad(pair, ((0, 0), (0, -pair.shape[1] % size)), constant_values=np.nan)
    pair = pair.reshape(2, -1, size)
    enough = np.isfinite(pair[0]).sum(axis=1) >= max(_MIN_BLOCKS, params.min_coverage * size)
    pair = pair[:, enough]
    level = np.nanmean(pair, axis=2, keepdims=True)
    centred = np.nan_to_num(pair - level)
    spread = np.linalg.norm(centred, axis=2)
    spread[spread <= CONSTANT * np.abs(level[..., 0])] = np.nan
    correlation = (centred[0] * centred[1]).sum(axis=1) / (spread[0] * spread[1])
    starts_s = (usable[0] + size * np.flatnonzero(enough)) * params.block_s
    return starts_s, np.clip(correlation, -1, 1)
