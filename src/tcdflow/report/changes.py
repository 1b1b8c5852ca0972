"""Each subject's values in each period, as changes.js draws them on the cohort's page."""

from collections import Counter, defaultdict
from typing import Any

from duckdb import DuckDBPyConnection

from tcdflow.queries.study.by_period import Occasion, study_of
from tcdflow.queries.study.measures import Value
from tcdflow.queries.study.signals import agreed
from tcdflow.report.page import Row, rows

_TITLES = {
    "mean": "Mean",
    "systolic": "Systolic",
    "diastolic": "Diastolic",
    "pulsatility_index": "Pulsatility index",
    "resistance_index": "Resistance index",
    "heart_rate": "Heart rate",
    "resistance": "Resistance",
    "conductance": "Conductance",
    "closing_pressure": "Critical closing pressure",
    "resistance_area_product": "Resistance-area product",
    "mxa": "Mxa",
    "prx": "PRx",
    "ari": "ARI",
}
_SHOWN_WITH = {"end_tidal": "mean"}
_KNOWN_UNITS = ("", "cm/s", "mmHg", "kPa", "%", "bpm", "mmHg s/cm", "cm/s/mmHg")
_ABBREVIATIONS = {"abp": "ABP", "icp": "ICP", "ppg": "PPG", "co2": "CO2", "cbfv": "Velocity"}


def changes(db: DuckDBPyConnection, most: int) -> Row | None:
    """None unless there are two periods to compare. A value of unknown unit is left out."""
    if len(rows(db, "select distinct period from periods limit 2")) < 2:
        return None
    study = study_of(db, None, "all")
    occasions = [each for each in study.occasions if each.values]
    panels: dict[str, dict[tuple[str, str | None], Row]] = defaultdict(dict)
    for line, occasion in enumerate(occasions[:most]):
        for value in (each.of for each in occasion.values):
            measure = _SHOWN_WITH.get(value.measure, value.measure)
            if measure in _TITLES and value.value is not None and value.unit in _KNOWN_UNITS:
                panel = panels[measure].setdefault((value.signal.name, value.unit), _panel(value))
                by_period = panel["values"].setdefault(line, [None] * len(study.periods))
                by_period[study.periods.index(value.period)] = float(f"{value.value:.6g}")
    if not panels:
        return None
    return {
        "periods": study.periods,
        "lines": _lines(occasions[:most]),
        "left_out": max(len(occasions) - most, 0),
        "measures": [
            {"title": title, "panels": list(panels[name].values())}
            for name, title in _TITLES.items()
            if name in panels
        ],
    }


def _panel(value: Value) -> dict[str, Any]:
    vessel = value.signal.cohort.get("vessel") or ""
    spellings = _ABBREVIATIONS | {vessel.lower(): vessel}
    title = " ".join(spellings.get(word, word) for word in value.signal.name.split("_"))
    return {
        "title": f"End-tidal {title}" if value.measure == "end_tidal" else title,
        "unit": value.unit,
        "has_true_zero": value.has_true_zero,
        "values": {},
    }


def _lines(occasions: list[Occasion]) -> list[Row]:
    sessions = [each.signals[0].session for each in occasions]
    repeats = Counter(each[:3] for each in sessions)
    return [
        {
            "subject": session.subject or session.file,
            "file": session.file if session.subject and repeats[session[:3]] > 1 else None,
            "group": agreed(each.session.group for each in occasion.signals),
            "visit": session.visit,
            "id": session.recording_id,
        }
        for session, occasion in zip(sessions, occasions, strict=True)
    ]
