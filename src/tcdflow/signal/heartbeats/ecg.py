"""ECG leads among a recording's channels, and their QRS complexes by SleepECG's Pan-Tompkins.

That detector takes no gaps, follows upward peaks only, recovers slowly from a large artefact, and
lowers its threshold until it finds something in any pause. So it is given one upright minute at a
time, and each complex is then measured against the signal around it.
"""

import math
import re
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from tcdflow.schemas import units
from tcdflow.schemas.recording import Channel, Floats, Indices
from tcdflow.signal.heartbeats.witness import Witness, is_long
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.numerics.groups import NEIGHBOURS, per_beat
from tcdflow.signal.numerics.running import around, running_median
from tcdflow.signal.numerics.spans import between, runs

_LABEL = re.compile(
    r".*(ecg|ekg|electrocardio).*"
    r"|(lead)?(ml|d)?(i{1,3}|av[rlf]|v[1-9]?r?|mcl[1-6]?|cm5)|lead[123]"
)
_LOWEST_RATE_HZ = 50.0
_WORKING_RATE_HZ = (100.0, 250.0)
"""A slower lead is interpolated, and one at least twice as fast is averaged down."""
_QRS_BAND_HZ = (5.0, 30.0)
_BLOCK_S = 60.0
_OVERLAP_S = 3.0
"""Also the shortest stretch that is searched: the detector learns its thresholds from 2 s."""
_FLAT_S = 5.0
_QRS_S = 0.12
_REFRACTORY_S = 0.2
_T_WAVE_S = 0.4
_SMALL = 0.3
"""A wave under this share of the usual complex is a P wave, a T wave or noise."""
_BACKGROUND_S = np.linspace(-0.6, 0.6, 41)
_PROMINENCE = (5.0, 6.0)
"""A clear complex is the first of these times the median size of the signal around it, and most of
its neighbours are the second. The peaks of noise reach about 4."""


def is_named_ecg(label: str) -> bool:
    return _LABEL.fullmatch(re.sub(r"[\W_]", "", label.lower())) is not None


def may_be_ecg(channel: Channel) -> bool:
    """By label or unit. A lead counts only once its beats are found to match a pulse's."""
    named = is_named_ecg(channel.label) or units.plain(channel.unit or "") in (
        "mv",
        "uv",
        "\N{GREEK SMALL LETTER MU}v",
    )
    return named and channel.rate_hz >= _LOWEST_RATE_HZ


def ecg_witness(channel: Channel) -> Witness | None:
    """The lead's complexes, if any are clear."""
    blocks = [block for block in _blocks(channel) if block.size]
    if not blocks:
        return None
    rows = np.hstack(blocks)
    rows = rows[:, np.diff(rows[0], prepend=-np.inf) > _REFRACTORY_S / 2]
    time_s, size, prominence, empty = rows
    clear = prominence > _PROMINENCE[0]
    clear &= running_median(prominence, NEIGHBOURS) > _PROMINENCE[1]
    empty = (empty > 0) & clear & np.append(clear[1:], False)
    return Witness(channel.label, None, time_s, size, clear, empty) if clear.any() else None


def _blocks(channel: Channel) -> Iterator[Floats]:
    """`_complexes` for each block of the lead in turn, without those in the overlaps."""
    rate_hz = channel.rate_hz
    length, overlap = round(_BLOCK_S * rate_hz), round(_OVERLAP_S * rate_hz)
    for start in range(0, len(channel.samples), length):
        first = max(0, start - overlap)
        samples = channel.samples[first : start + length + overlap]
        lost = ~np.isfinite(samples)
        for begin, end in zip(*_long_runs(samples, round(_FLAT_S * rate_hz)), strict=True):
            lost[begin : end + 1] = True
        gap_start, gap_end = runs(lost)
        wide = gap_end - gap_start > _QRS_S / 4 * rate_hz
        for begin, end in zip(*between(gap_start[wide], gap_end[wide], len(lost)), strict=True):
            if end - begin >= overlap:
                known = np.flatnonzero(~lost[begin:end])
                piece = np.interp(np.arange(end - begin), known, samples[begin:end][known])
                rows = _complexes(piece, rate_hz)
                rows[0] += (first + begin) / rate_hz
                own_s = rows[0] - start / rate_hz
                yield rows[:, (own_s > -_QRS_S) & (own_s < _BLOCK_S + _QRS_S)]


def _long_runs(samples: Floats, length: int) -> tuple[Indices, Indices]:
    """Where one value is held for at least `length` samples."""
    starts, ends = runs(samples[1:] == samples[:-1])
    return starts[ends - starts >= length], ends[ends - starts >= length]


def _at_working_rate(samples: Floats, rate_hz: float) -> tuple[Floats, float]:
    slowest_hz, usual_hz = _WORKING_RATE_HZ
    if rate_hz < slowest_hz:
        positions = np.arange(len(samples))
        return np.interp(np.arange(0, len(samples), 0.5), positions, samples), 2 * rate_hz
    step = max(1, math.floor(rate_hz / usual_hz))
    return samples[: len(samples) // step * step].reshape(-1, step).mean(axis=1), rate_hz / step


def _complexes(samples: Floats, rate_hz: float) -> Floats:
    """Rows of time, size, prominence, and 1 where nothing like a complex comes before the next."""
    from sleepecg.heartbeats import detect_heartbeats  # Importing takes most of a second.

    scale = np.abs(samples).max() or 1.0
    samples, rate_hz = _at_working_rate(samples / scale, rate_hz)
    if not np.ptp(samples[: -round(rate_hz)]):
        return np.empty((4, 0))
    band = zero_phase(samples, rate_hz, 2, _QRS_BAND_HZ)
    seconds = band[: len(band) // round(rate_hz) * round(rate_hz)].reshape(-1, round(rate_hz))
    upright = 1 if np.median(seconds.max(axis=1) + seconds.min(axis=1)) >= 0 else -1
    # The padding keeps the detector inside its buffers, however little follows a flat start.
    padded = np.pad(upright * samples, (0, round(_OVERLAP_S * rate_hz)), "edge")
    peak = detect_heartbeats(padded, rate_hz)
    peak = peak[peak < len(samples)]
    band = np.abs(band)
    size = maximum_filter1d(band, round(_QRS_S * rate_hz))[peak]
    usual = np.minimum(running_median(size, NEIGHBOURS), np.median(np.abs(seconds).max(axis=1)))
    large = size > _SMALL * usual
    peak, size, usual = peak[large], size[large], usual[large]
    if len(peak) < 2:
        return np.empty((4, 0))
    background = np.median(around(band, peak.astype(float), _BACKGROUND_S * rate_hz), axis=1)
    after, before = peak[:-1] + round(_T_WAVE_S * rate_hz), peak[1:] - round(_QRS_S * rate_hz)
    long = np.flatnonzero(is_long(np.diff(peak).astype(float)) & (before > after))
    empty = np.arange(len(peak)) < len(peak) - 1
    empty[long] = per_beat(np.maximum, band, after[long], before[long]) < _SMALL * usual[long]
    prominence = size / np.maximum(background, size / 1000)
    return np.array([peak / rate_hz, size * scale, prominence, empty])
