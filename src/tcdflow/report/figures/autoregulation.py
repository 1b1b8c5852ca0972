"""The spectra behind the transfer function, and the step response behind the ARI."""

import math

import numpy as np
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcdflow.report import words
from tcdflow.report.figures.canvas import (
    SERIES_COLOURS,
    Results,
    Row,
    finished,
    new_figure,
    plain,
    wrapped,
)
from tcdflow.report.words import COLOURS
from tcdflow.schemas.errors import UsageError

_SPECTRA = {
    "gain_percent": "Gain (%/mmHg)",
    "phase_deg": "Phase (degrees)",
    "coherence": "Squared coherence",
}
_MOST_ACROSS = 3
_LETTERS = 56
"""How many fit across one panel."""


def spectra(results: Results, period: str | None) -> Figure:
    """A column for each velocity and pressure, with the bands' own values over the bins'."""
    bands = _rows(results, "transfer", period)
    pairs = list(dict.fromkeys(map(_pair, bands)))
    bins = _rows(results, "spectra", period, may_be_empty=True)
    figure = new_figure(0.8 + 4.6 * max(len(pairs), 1.4), 7.8)
    grid = figure.subplots(len(_SPECTRA), len(pairs), sharex=True, sharey="row", squeeze=False)
    for pair, column in zip(pairs, grid.T, strict=True):
        own = [row for row in bands if _pair(row) == pair]
        found = sorted((r for r in bins if _pair(r) == pair), key=lambda r: r["frequency_hz"])
        notes = [own[0]["warning"]] if found else [_why_not(own[0])]
        column[0].set_title(wrapped([_title(own[0]), *notes], _LETTERS), loc="left", size=9)
        for axes, name in zip(column, _SPECTRA, strict=True):
            _draw_spectrum(axes, name, found, own)
        for band in own:
            place, middle_hz = (
                column[-1].get_xaxis_transform(),
                (band["low_hz"] + band["high_hz"]) / 2,
            )
            column[-1].text(middle_hz, 1, band["band"], transform=place, ha="center", size=8)
        column[-1].set(xlabel="Frequency (Hz)", ylim=(0, 1.02))
        column[-1].set_xlim(0, max(band["high_hz"] for band in own))
    for axes, title in zip(grid[:, 0], _SPECTRA.values(), strict=True):
        axes.set_ylabel(title)
    grid[0, 0].set_ylim(bottom=0)
    return finished(figure)


def step_responses(results: Results, period: str | None) -> Figure:
    """A panel for each velocity and pressure."""
    found = _rows(results, "ari", period)
    units = {row["channel"]: row["unit"] for row in results["channels"].to_pylist()}
    across = min(len(found), _MOST_ACROSS)
    down = math.ceil(len(found) / across)
    figure = new_figure(4.8 * max(across, 1.3), 0.5 + 3.9 * down)
    for place, row in enumerate(found, 1):
        axes = figure.add_subplot(down, across, place)
        fit = f"fit error {words.number(row['fit_error'], 2)}, "
        fit += f"coherence {words.number(row['coherence'], 2)}"
        verdict = f"ARI {row['ari']:.1f}, {fit}" if row["status"] == "ok" else _why_not(row)
        axes.set_title(
            wrapped([_title(row), verdict, row["warning"]], _LETTERS), loc="left", size=9
        )
        axes.set_xlabel("Time from a step in pressure (s)")
        axes.set_ylabel(f"Velocity ({plain(units[row['channel']] or 'unit unknown', 20)} per mmHg)")
        axes.axhline(0, color=COLOURS["dense"], linewidth=0.8)
        for name, label, style, colour in (
            ("step_response", "Measured", "-", SERIES_COLOURS[0]),
            ("step_fit", "Tiecks' model, best whole grade", "--", SERIES_COLOURS[1]),
        ):
            if row[name]:
                axes.plot(row["step_time_s"], row[name], style, color=colour, label=label)
    return finished(figure)


def _draw_spectrum(axes: Axes, name: str, bins: list[Row], bands: list[Row]) -> None:
    for number, band in enumerate(bands):
        edges_hz = band["low_hz"], band["high_hz"]
        axes.axvspan(*edges_hz, color=COLOURS["dense"], alpha=(0.2, 0.07)[number % 2], linewidth=0)
        if band[name] is not None:
            axes.plot(edges_hz, [band[name]] * 2, color=SERIES_COLOURS[1], label="Band's value")
    if not bins:
        return
    frequency_hz, values = (
        np.array([r[each] for r in bins], float) for each in ("frequency_hz", name)
    )
    coherent = np.array([row["coherent"] for row in bins], bool)
    axes.plot(frequency_hz, values, color=COLOURS["dense"], linewidth=0.8)
    for chosen, label, colour, fill in (
        (coherent, "Coherent", SERIES_COLOURS[0], SERIES_COLOURS[0]),
        (~coherent, "Not coherent", COLOURS["lost"], "white"),
    ):
        axes.plot(
            frequency_hz[chosen], values[chosen], "o", color=colour, mfc=fill, ms=3.5, label=label
        )
    if name == "phase_deg":
        axes.axhline(0, color=COLOURS["lost"], linewidth=0.6)
    if name == "coherence" and (limit := bins[0]["coherence_limit"]) is not None:
        axes.axhline(limit, color=COLOURS["signal"], ls=":", linewidth=1, label="Coherence limit")


def _rows(results: Results, name: str, period: str | None, may_be_empty: bool = False) -> list[Row]:
    table = results[name if period is None else f"{name}_by_period"]
    if not results[name].num_rows and not may_be_empty:
        raise UsageError("This figure needs arterial pressure and velocity in the same recording.")
    if period is not None:
        names = dict.fromkeys(table["period"].to_pylist())
        if period not in names and not may_be_empty:
            raise UsageError(
                f"There is no period {period!r}. Choose from: {', '.join(names) or 'none'}."
            )
        table = table.filter(pc.equal(table["period"], period))
    rows: list[Row] = table.to_pylist()
    return rows


def _pair(row: Row) -> tuple[str, str]:
    return row["channel"], row["pressure_channel"]


def _title(row: Row) -> str:
    during = f", during {plain(row['period'])}" if "period" in row else ""
    return f"{plain(row['channel'])} with {plain(row['pressure_channel'])}{during}"


def _why_not(row: Row) -> str:
    return "No result. {}. {}".format(*words.AUTOREGULATION_STATUSES[row["status"]])
