"""Each subject's values in each period, with their change from a baseline, in three shapes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from tcdflow.queries.study.measures import Value, values_by_period, values_by_response, whole_values
from tcdflow.queries.study.names import slug, unit_slug
from tcdflow.queries.study.signals import (
    Session,
    Signal,
    check_choice,
    covariates,
    identity,
    log,
    sessions_of,
    signal_order,
    warn,
    warn_of_odd_signals,
    with_identity,
)

MAIN_MEASURES = ("mean", "pulsatility_index", "heart_rate", "end_tidal")

_Key = tuple[Any, ...]


@dataclass(frozen=True)
class Compared:
    """A value, and the same signal's at baseline."""

    of: Value
    baseline: float | None

    @property
    def change(self) -> float | None:
        if self.of.value is None or self.baseline is None:
            return None
        return self.of.value - self.baseline

    @property
    def change_percent(self) -> float | None:
        if self.change is None or self.baseline is None or not self.of.has_true_zero:
            return None
        return 100 * self.change / self.baseline if self.baseline > 0 else None


@dataclass(frozen=True)
class Occasion:
    """One recording of a subject, or those of one visit if no value is in two of them."""

    signals: list[Signal]
    values: list[Compared]
    """In the order of period, signal and measure."""


@dataclass(frozen=True)
class Study:
    occasions: list[Occasion]
    periods: list[str]
    """In the order in which they usually come."""
    measures: list[str]
    sessions: dict[Session, list[Signal]]


def long(
    db: DuckDBPyConnection, baseline: str | None, measures: str | None, whole: bool
) -> pa.Table:
    study, further = study_of(db, baseline, measures or "all", whole), covariates(db)
    _warn_about(study, baseline)
    values = [each for occasion in study.occasions for each in occasion.values]
    texts = {
        "period": [each.of.period for each in values],
        "signal": [each.of.signal.name for each in values],
        "channel": [each.of.signal.channel for each in values],
        "kind": [each.of.signal.kind for each in values],
        "vessel": [each.of.signal.cohort.get("vessel") for each in values],
        "side": [each.of.signal.cohort.get("side") for each in values],
        "measure": [each.of.measure for each in values],
        "unit": ["unknown" if each.of.unit is None else each.of.unit or None for each in values],
    }
    numbers = {
        "value": [each.of.value for each in values],
        "baseline": [each.baseline for each in values],
        "change": [each.change for each in values],
        "change_percent": [each.change_percent for each in values],
    }
    verdicts = {
        "status": [each.of.status for each in values],
        "cautions": [each.of.cautions for each in values],
    }
    columns = [
        (name, pa.array(cells, kind))
        for part, kind in ((texts, pa.string()), (numbers, pa.float64()), (verdicts, pa.string()))
        for name, cells in part.items()
    ]
    return with_identity([identity([each.of.signal], further) for each in values], further, columns)


def side_by_side(
    db: DuckDBPyConnection,
    baseline: str | None,
    measures: str | None,
    whole: bool,
    *,
    wide: bool = False,
) -> pa.Table:
    study = study_of(db, baseline, measures, whole)
    _warn_about(study, baseline)
    return _spread(study, covariates(db), baseline, None if wide else "period")


def by_response(db: DuckDBPyConnection) -> pa.Table:
    sessions = sessions_of(db)
    values = list(values_by_response(db, sessions))
    warn_of_odd_signals(sessions)
    study = _arranged(sessions, values, sorted({each.period for each in values}), None, "all")
    return _spread(study, covariates(db), None, "response")


def _spread(study: Study, further: pa.Schema, baseline: str | None, label: str | None) -> pa.Table:
    """A row for each occasion and period, named under `label`. Without one, for each occasion."""
    wide = label is None
    lines = [
        (occasion, period, values)
        for occasion in study.occasions
        for period, values in ([("", occasion.values)] if wide else _by_period(occasion).items())
    ]
    cells: dict[_Key, dict[int, float | None]] = defaultdict(dict)
    for number, (_, _, values) in enumerate(lines):
        for each in values:
            of = each.of
            changes = baseline is not None and not (wide and of.period == baseline)
            for place, value in enumerate((of.value, each.change, each.change_percent)):
                if not place or (changes and (place == 1 or of.has_true_zero)):
                    order = (signal_order(of.signal), study.measures.index(of.measure))
                    period = study.periods.index(of.period) if wide else -1
                    key = (*order, of.unit is None, of.unit, place, period)
                    cells[key][number] = value

    def heading(key: _Key) -> str:
        (_, signal), measure, _, unit, place, period = key
        in_unit = unit_slug(unit)
        ending = (in_unit, f"change_{'points' if unit == '%' else in_unit}", "change_percent")[
            place
        ]
        if place == 2 and any(other[:2] == key[:2] and other[3] != unit for other in cells):
            ending += f"_of_{in_unit}"
        when = study.periods[period] if wide else ""
        return f"{signal}_{study.measures[measure]}_{when}_{ending}"

    columns = [] if label is None else [(label, pa.array([line[1] for line in lines], pa.string()))]
    columns += [
        (heading(key), pa.array([cells[key].get(at) for at in range(len(lines))], pa.float64()))
        for key in sorted(cells)
    ]
    columns.append(("notes", pa.array([_notes(line[2], wide) for line in lines], pa.string())))
    return with_identity([identity(line[0].signals, further) for line in lines], further, columns)


def study_of(
    db: DuckDBPyConnection, baseline: str | None, measures: str | None, whole: bool = False
) -> Study:
    """With `whole`, or if no recording has a period, each recording counts as one period."""
    order = "select period from periods group by period order by median(start_s), period"
    periods = [] if whole else [name for (name,) in db.sql(order).fetchall()]
    if not periods and not whole:
        log.warning("There are no periods, so these are the values of whole recordings.")
    sessions = sessions_of(db)
    values = list((values_by_period if periods else whole_values)(db, sessions))
    periods += sorted({each.period for each in values} - set(periods))
    check_choice("baseline", baseline, periods)
    return _arranged(sessions, values, periods, baseline, measures)


def _arranged(
    sessions: dict[Session, list[Signal]],
    every: list[Value],
    periods: list[str],
    baseline: str | None,
    measures: str | None,
) -> Study:
    wanted = _chosen(measures, [each.measure for each in every])
    values: dict[Session, list[Value]] = {session: [] for session in sessions}
    for each in every:
        if each.measure in wanted:
            values[each.signal.session].append(each)

    def in_order(value: Value) -> _Key:
        return periods.index(value.period), signal_order(value.signal), wanted.index(value.measure)

    occasions = [
        Occasion(
            [signal for session in together for signal in sessions[session]],
            _compared(sorted((v for s in together for v in values[s]), key=in_order), baseline),
        )
        for together in _occasions(values)
    ]
    return Study(occasions, periods, wanted, sessions)


def _warn_about(study: Study, baseline: str | None) -> None:
    warn_of_odd_signals(study.sessions)
    firsts = [(each.signals[0].session, each) for each in study.occasions]
    rows_of = Counter(session[:3] for session, each in firsts if session.subject and each.values)
    warn(
        "Subjects with several recordings that no visit tells apart, so with rows for each",
        (str(subject) for (_, subject, _), count in rows_of.items() if count > 1),
    )
    warn("Without any period", (session.file for session, each in firsts if not each.values))
    if baseline is not None:
        lacking = (s for s, each in firsts if each.values and baseline not in _by_period(each))
        warn(f"Without the period {baseline!r}, so without changes", (s.file for s in lacking))


def _chosen(measures: str | None, found: Iterable[str]) -> list[str]:
    known = list(dict.fromkeys(found))
    if measures is None:
        return [name for name in MAIN_MEASURES if name in known]
    names = [slug(name) for name in measures.split(",")]
    if "all" in names:
        return known
    for name in names:
        check_choice("measure", name, known)
    return list(dict.fromkeys(names))


def _occasions(values: dict[Session, list[Value]]) -> list[list[Session]]:
    """Nothing is ever averaged: recordings that repeat a value each keep their own rows."""
    visits: dict[_Key, list[Session]] = defaultdict(list)
    for session in values:
        visits[session if session.subject is None else session[:3]].append(session)
    occasions = []
    for sessions in visits.values():
        cells = [(v.period, v.signal.name, v.measure) for each in sessions for v in values[each]]
        if sessions[0].visit is not None and len(set(cells)) == len(cells):
            occasions.append(sessions)
        else:
            occasions += [[each] for each in sessions]
    return occasions


def _compared(values: Sequence[Value], baseline: str | None) -> list[Compared]:
    def series(value: Value) -> _Key:
        return value.signal.name, value.measure, value.unit

    at_baseline = {series(each): each.value for each in values if each.period == baseline}
    return [Compared(each, at_baseline.get(series(each))) for each in values]


def _by_period(occasion: Occasion) -> dict[str, list[Compared]]:
    grouped = defaultdict(list)
    for each in occasion.values:
        grouped[each.of.period].append(each)
    return grouped


def _notes(values: Sequence[Compared], with_period: bool) -> str | None:
    """Why a cell is empty, and what is doubtful about one that is not."""
    notes = (
        f"{of.signal.name}{f' in {of.period}' if with_period else ''}: {note}"
        for of in (each.of for each in values)
        for note in (of.cautions, of.status)
        if note not in (None, "ok")
    )
    return "; ".join(dict.fromkeys(notes)) or None
