"""The numbers behind the page's charts and tables, as its scripts expect them."""

import base64
import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.app.recordings import Results, Signals
from tcdflow.schemas.recording import Floats
from tcdflow.schemas.tables.results import BEATS, CHANNELS, PERIODS, SPANS, WINDOWS
from tcdflow.signal.numerics.groups import covered

Json = dict[str, Any]

_MOST_SAMPLES = 30_000
_OVERVIEW_BINS, _TICKS_PER_BIN = 1000, 100_000


def waveform(signals: Signals, label: str, start_s: float, end_s: float) -> Json:
    """Every sample; or, where they are too many, the lowest and highest of each few, in turn."""
    rate_hz = signals.channels[label].rate_hz
    width = math.ceil((end_s - start_s) * rate_hz / _MOST_SAMPLES) * 2
    first = int(start_s * rate_hz) // width * width
    with np.errstate(over="ignore"):
        samples = signals.between(label, first, math.ceil(end_s * rate_hz) + 1).astype("<f4")
    samples[np.isinf(samples)] = np.nan
    if width > 2:
        blocks = np.pad(samples, (0, -len(samples) % width), "edge" if len(samples) else "constant")
        blocks = blocks.reshape(-1, width)
        extremes = np.column_stack([np.fmin.reduce(blocks, 1), np.fmax.reduce(blocks, 1)])
        is_falling = blocks[:, :1] > blocks[:, -1:]
        samples = np.where(is_falling, extremes[:, ::-1], extremes)
    return {
        "samples": base64.b64encode(samples.tobytes()).decode(),
        "first": first * 2 // width,
        "rate": rate_hz * 2 / width,
    }


def around(onset_s: Floats, start_s: float, end_s: float) -> slice:
    """The onsets in a stretch, and one more on each side."""
    first, after = np.searchsorted(onset_s, [start_s, end_s]).tolist()
    return slice(max(first - 1, 0), after + 1)


def findings(results: Results, label: str, start_s: float, end_s: float) -> Json:
    """A channel's beats and spans in a stretch, by column."""
    beats = results.of(BEATS, label)[around(results.onsets_s(label), start_s, end_s)]
    spans = results.of(SPANS, label)
    spans = spans.filter((_values(spans, "start_s") < end_s) & (_values(spans, "end_s") > start_s))
    return {"beats": _columns(beats), "spans": _columns(spans)}


def overview(results: Results, label: str, duration_s: float) -> Json:
    """For each bin of the whole recording: its mean, and the shares that are not accepted."""
    beats, spans = results.of(BEATS, label), results.of(SPANS, label)
    edges = np.arange(_OVERVIEW_BINS + 1) * _TICKS_PER_BIN
    ticks_hz = edges[-1] / duration_s
    onset_s, valid = results.onsets_s(label), _values(beats, "valid").astype(bool)
    until_s = np.minimum(onset_s + _values(beats, "duration_s"), np.append(onset_s[1:], np.inf))
    atypical = valid & ~_values(beats, "accepted").astype(bool)
    excluded = spans.filter(pc.equal(spans["label"], "excluded"))

    def share(starts_s: Floats, ends_s: Floats) -> Floats:
        starts, ends = (np.rint(each * ticks_hz).astype(np.int64) for each in (starts_s, ends_s))
        return (covered(starts, ends, edges[:-1], edges[1:]) / _TICKS_PER_BIN).round(2)

    valid_share = share(onset_s[valid], until_s[valid])
    left_out = share(_values(excluded, "start_s"), _values(excluded, "end_s"))
    means = _values(beats, "mean")[valid]
    level = np.interp(edges[1:] / ticks_hz, until_s[valid], means) if valid.any() else valid_share
    return {
        "level": np.where(
            (valid_share > 0) & np.isfinite(level), level.round(3), np.array(None)
        ).tolist(),
        "rejected": np.maximum(1 - valid_share - left_out, 0).round(2).tolist(),
        "atypical": share(onset_s[atypical], until_s[atypical]).tolist(),
        "excluded": left_out.tolist(),
    }


def summaries(results: Results, label: str, time_s: float) -> list[Json]:
    """The channel's row, that of the window at this time, and one for each period."""
    windows = results.of(WINDOWS, label)
    place = max(int(np.searchsorted(_values(windows, "start_s"), time_s, "right")) - 1, 0)
    tables = results.of(CHANNELS, label), windows[place : place + 1], results.of(PERIODS, label)
    return [row for table in tables for row in table.to_pylist()]


def _values(rows: pa.Table, column: str) -> Floats:
    return np.asarray(rows[column])


def _columns(rows: pa.Table) -> Json:
    return dict(rows.drop_columns(["recording_id", "channel"]).to_pydict())
