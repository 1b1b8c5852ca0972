"""Every measure that has a value for each period, and where that value is found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from duckdb import DuckDBPyConnection

from tcdflow.queries.study.names import slug
from tcdflow.queries.study.signals import Row, Session, Signal, related_name, rows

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


@dataclass(frozen=True)
class Value:
    signal: Signal
    period: str
    measure: str
    unit: str | None
    value: float | None
    status: str
    cautions: str | None
    has_true_zero: bool


def values_by_period(
    db: DuckDBPyConnection, sessions: Mapping[Session, Sequence[Signal]]
) -> Iterator[Value]:
    signals = {(s.session.recording_id, s.channel): s for each in sessions.values() for s in each}
    for view, measures in _MEASURES.items():
        sql = f"select columns(lambda name: name <> 'average_waveform') from {view} order by all"
        for row in rows(db, sql):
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
