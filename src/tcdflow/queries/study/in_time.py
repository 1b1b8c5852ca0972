"""A recording's channels side by side: heartbeat by heartbeat, or on an even grid of times."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from tcdflow.queries.study.names import unit_slug
from tcdflow.queries.study.signals import (
    Signal,
    covariates,
    identity,
    related_name,
    sessions_of,
    signal_order,
    warn,
    warn_of_odd_signals,
    with_identity,
)
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Floats
from tcdflow.schemas.tables.definition import Arrays

_MAX_RATE_HZ = 100.0
_MOST_ROWS = 20_000_000
_FINE_RATE_HZ = 5.0
"""Faster than any heart. A slower series is averaged from this rate, or beats would alias."""
_BREATH_GAP_S = 10.0
"""End-tidal CO2 is not drawn across a longer pause between valid expirations."""

_LEVELS = ("mean", "systolic", "diastolic")
_OF_A_BEAT = {"pulsatility_index": "", "resistance_index": "", "heart_rate": "bpm"}
_OF_A_PAIR = {
    "resistance": "mmHg s/cm",
    "conductance": "cm/s/mmHg",
    "closing_pressure": "mmHg",
    "resistance_area_product": "mmHg s/cm",
}
_MEASURES = (*_LEVELS, *_OF_A_BEAT, *_OF_A_PAIR, "end_tidal")

_BEATS = f"""
    select recording_id, channel, onset_s, onset_s + duration_s as end_s,
        heartbeat::double as heartbeat, {", ".join(_LEVELS)}, pulsatility_index, resistance_index,
        heart_rate_bpm as heart_rate
    from beats where coalesce(valid, accepted)  -- an earlier release had only `accepted`
"""
_PAIRS = f"""
    select recording_id, channel, pressure_channel, beats.onset_s,
        beats.onset_s + duration_s as end_s, heartbeat::double as heartbeat, {", ".join(_OF_A_PAIR)}
    from pressure_flow join beats using (recording_id, channel, heartbeat)
    where status = 'ok'
"""
_BREATHS = """
    select recording_id, channel, start_s as onset_s, end_s, time_s, end_tidal
    from breaths where valid
"""
_STRETCHES = """
    select recording_id, period, start_s as onset_s, end_s from stretches
    union  -- an earlier release's results have no stretches
    select recording_id, name, start_s, end_s from decisions where action = 'period'
"""


@dataclass(frozen=True)
class _Series:
    """Some measures of one signal's valid beats, or breaths."""

    signal: Signal
    units: dict[str, str | None]
    beats: Arrays

    def key(self, measure: str) -> "_Key":
        unit = self.units[measure]
        return signal_order(self.signal), _MEASURES.index(measure), unit is None, unit

    def at(self, time_s: Floats, measure: str, max_gap_s: float) -> Floats:
        """Straight lines between the values. A beat's lies at its middle. NaN in a longer gap."""
        known = np.isfinite(self.beats[measure])
        start_s, end_s, values = (self.beats[each][known] for each in ("onset_s", "end_s", measure))
        if not len(values):
            return np.full(time_s.shape, np.nan)
        placed_s = self.beats["time_s"][known] if "time_s" in self.beats else (start_s + end_s) / 2
        beat = np.searchsorted(start_s, time_s, side="right") - 1
        is_bridged = np.append(start_s[1:] - end_s[:-1] <= max_gap_s + 1e-6, False)
        is_known = (beat >= 0) & ((time_s < end_s[beat]) | is_bridged[beat])
        return np.where(is_known, np.interp(time_s, placed_s, values), np.nan)


_Key = tuple[tuple[int, str], int, bool, str | None]
_Lines = tuple[Arrays, dict[_Key, Floats]]
"""One recording's rows: its times, and its measures."""


def by_heartbeat(db: DuckDBPyConnection, subject: str | None, file: str | None) -> pa.Table:
    unnumbered: list[str] = []

    def lines(series: Sequence[_Series]) -> _Lines:
        pulses = [each for each in series if each.signal.kind != "co2"]
        numbers = np.unique(np.concatenate([[], *(each.beats["heartbeat"] for each in pulses)]))
        numbers = numbers[np.isfinite(numbers)]
        time_s = np.full(len(numbers), np.nan)
        values: dict[_Key, Floats] = {}
        for each in pulses:
            known = np.isfinite(each.beats["heartbeat"])
            if not known.any():
                unnumbered.append(f"{each.signal.channel} in {each.signal.session.file}")
            row = np.searchsorted(numbers, each.beats["heartbeat"][known])
            placed = {name: np.full(len(numbers), np.nan) for name in (*each.units, "onset_s")}
            for name, column in placed.items():
                column[row] = each.beats[name][known]
            values |= {each.key(name): placed[name] for name in each.units}
            time_s = _filled_in(time_s, placed["onset_s"])
        for each in series[len(pulses) :]:
            values[each.key("end_tidal")] = each.at(time_s, "end_tidal", _BREATH_GAP_S)
        return {"heartbeat": numbers.astype(np.int64), "time_s": time_s}, values

    table = _table(db, subject, file, lines, {"heartbeat": pa.int64(), "time_s": pa.float64()})
    warn(
        "Left empty, as their beats have no heartbeat number (set heartbeats.pressure_delay_s if "
        "they are `unpaired`, or run `tcdflow reprocess` on an earlier release's results)",
        unnumbered,
    )
    return table


def resampled(
    db: DuckDBPyConnection, rate_hz: float, max_gap_s: float, subject: str | None, file: str | None
) -> pa.Table:
    if not 0 < rate_hz <= _MAX_RATE_HZ:
        raise UsageError(f"rate_hz={rate_hz:g}: give more than 0, and at most {_MAX_RATE_HZ:g}.")
    row_count = 0

    def lines(series: Sequence[_Series]) -> _Lines:
        nonlocal row_count
        count = math.ceil(series[0].signal.cohort["duration_s"] * rate_hz - 1e-9)
        if (row_count := row_count + count) > _MOST_ROWS:
            raise UsageError(
                f"That is over {_MOST_ROWS:,} rows. Lower rate_hz, or choose a subject or a file."
            )
        values = {
            each.key(name): _on_grid(each, name, count, rate_hz, max_gap_s)
            for each in series
            for name in each.units
        }
        return {"time_s": np.arange(count) / rate_hz}, values

    return _table(db, subject, file, lines, {"time_s": pa.float64()})


def _filled_in(time_s: Floats, onset_s: Floats) -> Floats:
    """The first channel's onsets, and where it has none, another's less its usual delay."""
    delays_s = (onset_s - time_s)[np.isfinite(onset_s - time_s)]
    return np.where(
        np.isnan(time_s), onset_s - (np.median(delays_s) if len(delays_s) else 0), time_s
    )


def _on_grid(series: _Series, name: str, count: int, rate_hz: float, max_gap_s: float) -> Floats:
    """Averaged over the step around each time, of which half must be known."""
    fine = math.ceil(_FINE_RATE_HZ * min(1 / rate_hz, 2 * series.signal.cohort["duration_s"]))
    time_s = (np.arange(count)[:, None] + (np.arange(fine) + 0.5) / fine - 0.5) / rate_hz
    line = series.at(time_s, name, _BREATH_GAP_S if name == "end_tidal" else max_gap_s)
    total, known = np.nansum(line, axis=1), np.isfinite(line).sum(axis=1)
    return np.asarray(np.where(2 * known >= fine, total / np.maximum(known, 1), np.nan))


def _table(
    db: DuckDBPyConnection,
    subject: str | None,
    file: str | None,
    lines: Callable[[Sequence[_Series]], _Lines],
    times: dict[str, pa.DataType],
) -> pa.Table:
    sessions, further = sessions_of(db, subject, file), covariates(db)
    ids = sorted({each.recording_id for each in sessions})
    beats = _grouped(db, _BEATS, ids, "channel")
    breaths = _grouped(db, _BREATHS, ids, "channel")
    pairs = _grouped(db, _PAIRS, ids, "channel", "pressure_channel")
    stretches = _grouped(db, _STRETCHES, ids)
    identities, parts, empty = [], [], []
    for session, signals in sessions.items():
        series = _series_of(signals, beats, pairs)
        series += [
            _Series(each, {"end_tidal": each.unit}, breaths[session.recording_id, each.channel])
            for each in signals
            if each.kind == "co2" and (session.recording_id, each.channel) in breaths
        ]
        empty += [
            f"{each.channel} in {session.file}"
            for each in signals
            if not any(found.signal is each for found in series)
        ]
        if series:
            own, values = lines(series)
            own["period"] = _periods_at(own["time_s"], stretches.get((session.recording_id,)))
            identities.append(identity(signals, further))
            parts.append((own, values))
    warn_of_odd_signals(sessions)
    warn("Without a valid beat or breath, so without values", empty)
    counts = [len(own["time_s"]) for own, _ in parts]

    def stacked(pieces: list[NDArray[Any]], kind: pa.DataType) -> pa.Array:
        return pa.array(np.concatenate(pieces) if pieces else [], kind, from_pandas=True)

    columns = [
        (name, stacked([own[name] for own, _ in parts], kind))
        for name, kind in (times | {"period": pa.string()}).items()
    ]
    for key in sorted({key for _, values in parts for key in values}):
        (_, signal), measure, _, unit = key
        pieces = [each.get(key, np.full(len(own["time_s"]), np.nan)) for own, each in parts]
        name = f"{signal}_{_MEASURES[measure]}_{unit_slug(unit)}"
        columns.append((name, stacked(pieces, pa.float64())))
    owners = np.repeat(np.arange(len(parts)), counts).astype(np.int64)
    return with_identity(identities, further, columns, owners)


def _series_of(
    signals: Sequence[Signal],
    beats: dict[tuple[str, ...], Arrays],
    pairs: dict[tuple[str, ...], Arrays],
) -> list[_Series]:
    series = []
    for signal in signals:
        place = signal.session.recording_id, signal.channel
        if place in beats and signal.kind != "co2":
            units = dict.fromkeys(_LEVELS, signal.unit)
            series.append(_Series(signal, {**units, **_OF_A_BEAT}, beats[place]))
        for pressure in signals:
            if found := pairs.get((*place, pressure.channel)):
                name = related_name(signals, signal, {"pressure_channel": pressure.channel})
                series.append(_Series(replace(signal, name=name), dict(_OF_A_PAIR), found))
    return series


def _grouped(
    db: DuckDBPyConnection, sql: str, ids: Sequence[str], *labels: str
) -> dict[tuple[str, ...], Arrays]:
    """The rows of these recordings in the order of time, by recording and by `labels`."""
    keys = ", ".join(("recording_id", *labels))
    lists = f"""
        select {keys}, list(columns(* exclude ({keys})) order by onset_s, end_s)
        from ({sql}) where recording_id in (select unnest($ids::varchar[])) group by {keys}
    """
    table = db.sql(lists, params={"ids": ids}).to_arrow_table()
    table = table.rename_columns(db.sql(sql).columns)
    count = 1 + len(labels)
    return {
        tuple(column[row].as_py() for column in table.columns[:count]): {
            name: table[name][row].values.to_numpy(zero_copy_only=False)
            for name in table.column_names[count:]
        }
        for row in range(table.num_rows)
    }


def _periods_at(time_s: Floats, stretches: Arrays | None) -> NDArray[np.object_]:
    """The name of the period at each time. Where periods overlap, their names are joined."""
    inside: dict[str, Any] = defaultdict(lambda: np.zeros(len(time_s), bool))
    if stretches:
        for name, start_s, end_s in zip(
            stretches["period"], stretches["onset_s"], stretches["end_s"], strict=True
        ):
            inside[name] |= (start_s <= time_s) & (time_s < end_s)
    names = np.full(len(time_s), None, object)
    for name, chosen in inside.items():
        names[chosen] = [f"{other}; {name}" if other else name for other in names[chosen]]
    return names
