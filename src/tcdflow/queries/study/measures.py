"""Every measure that has a value for each period or response, and where that value is found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from tcdflow.queries.study.names import slug
from tcdflow.queries.study.signals import Row, Session, Signal, related_name, rows
from tcdflow.schemas.sql import identifier

Sessions = Mapping[Session, Sequence[Signal]]

_OWN = "the channel's unit"


@dataclass(frozen=True)
class _Measure:
    column: str
    unit: str = ""
    name: str = ""
    """If it is not the column's. It may take in the row's other columns, as in `{band}_gain`."""
    has_true_zero: bool = True
    """Only then does a change in per cent mean anything."""


_MEASURES = {
    "periods": (
        *(_Measure(column, _OWN) for column in ("mean", "systolic", "diastolic")),
        _Measure("pulsatility_index"),
        _Measure("resistance_index"),
        _Measure("heart_rate_bpm", "bpm", "heart_rate"),
        _Measure("upstroke_time_s", "s", "upstroke_time"),
        _Measure("p2_p1_ratio"),
        _Measure("valid_count", has_true_zero=False),
        _Measure("coverage", has_true_zero=False),
    ),
    "end_tidal_by_period": (
        _Measure("end_tidal", _OWN),
        _Measure("breath_rate_per_min", "per min", "breath_rate"),
    ),
    "pressure_flow_by_period": (
        _Measure("resistance", "mmHg s/cm"),
        _Measure("conductance", "cm/s/mmHg"),
        _Measure("closing_pressure", "mmHg", has_true_zero=False),
        _Measure("resistance_area_product", "mmHg s/cm"),
    ),
    "autoregulation_by_period": (_Measure("value", name="{measure}", has_true_zero=False),),
    "ari_by_period": (_Measure("ari", has_true_zero=False),),
    "transfer_by_period": (
        _Measure("gain_percent", "%/mmHg", "{band}_gain"),
        _Measure("phase_deg", "deg", "{band}_phase", has_true_zero=False),
        _Measure("coherence", name="{band}_coherence", has_true_zero=False),
    ),
    "driven_by_period": (
        _Measure("gain_percent", "%/mmHg", "gain_at_{frequency_hz:g}_hz"),
        _Measure("phase_deg", "deg", "phase_at_{frequency_hz:g}_hz", has_true_zero=False),
        _Measure("coherence", name="coherence_at_{frequency_hz:g}_hz", has_true_zero=False),
    ),
}
"""By view."""
_WHOLE_VIEWS = {"periods": "channels", "pressure_flow_by_period": "pressure_flow_summary"}
"""The same for whole recordings, where that is not the view's name without `_by_period`."""

_OF_A_RESPONSE = (
    _Measure("baseline", _OWN),
    _Measure("mean_change", _OWN, "absolute_change"),
    _Measure("mean_change_percent", "%", "mean_change"),
    _Measure("peak_change_percent", "%", "peak_change"),
    _Measure("peak_time_s", "s", "peak_time"),
    _Measure("epoch_count"),
)
_OF_LATERALITY = (
    _Measure("laterality_index", "%"),
    _Measure("standard_error", "%", "laterality_error"),
    _Measure("epoch_count", name="laterality_epoch_count"),
)


@dataclass(frozen=True)
class Value:
    signal: Signal
    period: str
    """Or the name of a response."""
    measure: str
    unit: str | None
    value: float | None
    status: str
    cautions: str | None
    has_true_zero: bool


def values_by_period(db: DuckDBPyConnection, sessions: Sessions) -> Iterator[Value]:
    for view, measures in _MEASURES.items():
        yield from _read(db, f"from {view}", measures, sessions)


def whole_values(db: DuckDBPyConnection, sessions: Sessions) -> Iterator[Value]:
    """Each recording as one period."""
    for view, measures in _MEASURES.items():
        whole = _WHOLE_VIEWS.get(view, view.removesuffix("_by_period"))
        yield from _read(db, f"select *, 'whole' as period from {whole}", measures, sessions)


def values_by_response(db: DuckDBPyConnection, sessions: Sessions) -> Iterator[Value]:
    yield from _read(db, "select *, response as period from responses", _OF_A_RESPONSE, sessions)
    sql = "select *, response as period, left_channel as channel from laterality"
    for each in _read(db, sql, _OF_LATERALITY, sessions):
        both_sides = replace(each.signal, name=each.signal.name.removesuffix("_left"))
        yield replace(each, signal=both_sides)


def _read(
    db: DuckDBPyConnection, sql: str, measures: Sequence[_Measure], sessions: Sessions
) -> Iterator[Value]:
    signals = {(s.session.recording_id, s.channel): s for each in sessions.values() for s in each}
    found = db.sql(sql)
    scalars = (
        name for name, kind in zip(found.columns, found.types, strict=True) if kind.id != "list"
    )
    for row in rows(db, f"select {', '.join(map(identifier, scalars))} from ({sql}) order by all"):
        if signal := signals.get((row["recording_id"], row["channel"])):
            name = related_name(sessions[signal.session], signal, row)
            yield from _values(replace(signal, name=name), row, measures)


def _values(signal: Signal, row: Row, measures: Sequence[_Measure]) -> Iterator[Value]:
    for each in measures:
        if each.column == "p2_p1_ratio" and signal.kind != "icp":
            continue
        yield Value(
            signal,
            row["period"],
            slug(each.name.format(**row) or each.column),
            signal.unit if each.unit == _OWN else each.unit,
            row[each.column],
            row["status"],
            row.get("cautions") or row.get("warning"),
            each.has_true_zero and (each.unit != _OWN or signal.kind != "ppg"),
        )
