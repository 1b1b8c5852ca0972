"""The rows and curves of a recording's sections on autoregulation, and on pressure and flow."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcdflow.report.page import Row
from tcdflow.schemas.tables.autoregulation import BY_PERIOD

VIEWS = (*BY_PERIOD, *(table.name for table in BY_PERIOD.values()))

_RESULT_COLUMNS = {
    "indices": ("autoregulation", "value"),
    "transfer": ("transfer", "coherence"),
    "driven": ("driven", "coherence"),
    "ari": ("ari", "coherence"),
    "pressure_flow": ("pressure_flow_summary", "resistance"),
}
"""A field of `methods.Done` -> the view and column that have a value if that step was done."""

DONE_SQL = (
    ", ".join(
        f"exists (select 1 from {view} where {column} is not null union all "
        f"select 1 from {BY_PERIOD[view].name} where {column} is not null) as {step}"
        for step, (view, column) in _RESULT_COLUMNS.items()
    )
    + ", exists (from autoregulation_by_period) as by_period"
)

Views = Mapping[str, list[Row]]


def with_periods(found: Views) -> Views:
    """Each view's rows for the whole recording, whose period is None, and then for each period."""
    return {
        name: [row | {"period": None} for row in found[name]] + found[by_period.name]
        for name, by_period in BY_PERIOD.items()
    }


def done(views: Views) -> dict[str, bool]:
    return {
        step: any(row[column] is not None for row in views[view])
        for step, (view, column) in _RESULT_COLUMNS.items()
    } | {"by_period": any(row["period"] for row in views["autoregulation"])}


def curves(views: Views) -> dict[str, Any]:
    """For autoregulation.js: each pair of channels has a curve for the whole and each period."""
    spectra: dict[tuple[str, str], dict[str | None, list[Row]]] = defaultdict(dict)
    for row in views["spectra"]:
        spectra[_pair(row)].setdefault(row["period"], []).append(row)
    steps: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in views["ari"]:
        if row["step_response"]:
            steps[_pair(row)].append(
                {"period": row["period"], "ari": row["ari"]}
                | _arrays(row, "step_time_s", "step_response", "step_fit")
            )
    return {
        "periods": list(dict.fromkeys(row["period"] for row in views["spectra"] + views["ari"])),
        "spectra": [
            {"pair": pair, "curves": [_spectrum(bins) for bins in own.values()]}
            for pair, own in spectra.items()
        ],
        "steps": [{"pair": pair, "curves": own} for pair, own in steps.items()],
    }


def _pair(row: Row) -> tuple[str, str]:
    return row["channel"], row["pressure_channel"]


def _arrays(row: Row, *names: str) -> Row:
    return {name: np.array(row[name], float) for name in names}


def _spectrum(bins: list[Row]) -> Row:
    columns = {name: [row[name] for row in bins] for name in bins[0]}
    return {"period": bins[0]["period"], "limit": bins[0]["coherence_limit"]} | _arrays(
        columns, "frequency_hz", "gain", "phase_deg", "coherence", "coherent"
    )


def epochs(indices: list[Row]) -> list[Row]:
    """The course of each index of mean values, where there is more than one epoch to show."""
    courses = []
    for row in indices:
        if row["measure"] in ("Mxa", "Mx", "PRx") and (row["epoch_count"] or 0) > 1:
            epoch_s = row["block_s"] * row["epoch_blocks"]
            time_s = np.array(row["epoch_starts_s"]) + epoch_s / 2
            breaks = np.flatnonzero(np.diff(time_s) > 1.5 * epoch_s) + 1
            courses.append(
                {
                    "measure": row["measure"],
                    "channel": row["channel"],
                    "time_s": np.insert(time_s, breaks, np.nan),
                    "values": np.insert(row["epoch_values"], breaks, np.nan),
                }
            )
    return courses
