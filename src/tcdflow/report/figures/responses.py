"""The mean response to each of the protocol's markers, and the difference between the sides."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcdflow.report import words
from tcdflow.report.figures.canvas import (
    SERIES_COLOURS,
    SERIES_LINES,
    Results,
    Row,
    finished,
    new_figure,
    plain,
    wrapped,
)
from tcdflow.report.words import COLOURS
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters.protocol import ProtocolParameters, Response

_MOST_ACROSS = 3
_MOST_PANELS = 24
_LETTERS = 60


def responses(results: Results, protocol: ProtocolParameters) -> Figure:
    """Velocities share a panel. Each other channel has its own, as has each laterality index."""
    if not protocol.responses:
        raise UsageError(
            "There is no response to draw. Name one in the parameters: [protocol.responses.NAME]."
        )
    channels = results["channels"].to_pylist()
    velocities = [row["channel"] for row in channels if row["kind"] == "cbfv"]
    pulsing = [row["channel"] for row in channels]
    wanted = {*pulsing, *results["end_tidal"]["channel"].to_pylist()}
    panels: dict[tuple[str, int, str], list[Row]] = defaultdict(list)
    for row in results["responses"].to_pylist():
        label = row["channel"]
        place = (0, "") if label in velocities else (2 if label in wanted else 3, label)
        panels[row["response"], *place].append(row)
    for row in results["laterality"].to_pylist():
        panels[row["response"], 1, row["vessel"] or ""].append(row)
    shown = sorted(sorted(panels, key=lambda key: key[1])[:_MOST_PANELS])
    across = min(len(shown), _MOST_ACROSS)
    down = -(-len(shown) // across)
    figure = new_figure(4.6 * max(across, 1.3), 0.5 + 3.2 * down)
    for number, key in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, number)
        _draw_parts(axes, protocol.responses[key[0]])
        lines = (_draw_difference if key[1] == 1 else _draw_channels)(axes, panels[key])
        axes.set_title(wrapped([plain(key[0]), *lines], _LETTERS), loc="left", size=9)
    if len(panels) > len(shown):
        figure.suptitle(f"{len(shown)} of {len(panels)} panels", size=9)
    return finished(figure)


def _draw_parts(axes: Axes, response: Response) -> None:
    for times_s, label, colour in (
        (response.baseline_s, "Baseline", COLOURS["lost"]),
        (response.interest_s, "Part of interest", COLOURS["low"]),
    ):
        axes.axvspan(*times_s, color=colour, alpha=0.13, linewidth=0, label=label)
    axes.axhline(0, color=COLOURS["lost"], linewidth=0.6)
    axes.axvline(0, color=COLOURS["signal"], linestyle=":", linewidth=0.8)
    axes.set(xlim=response.epoch_s, xlabel="Time from the marker (s)")


def _draw_channels(axes: Axes, rows: list[Row]) -> list[str]:
    """In per cent of baseline where that has a meaning. Returns a line for the title about each."""
    is_relative = len(rows) > 1 or rows[0]["peak_change_percent"] is not None
    ending, unit = ("_percent", "%") if is_relative else ("", plain(rows[0]["unit"], 20))
    axes.set_ylabel(f"Change ± SE ({unit})" if unit else "Change ± SE")
    lines = []
    for number, row in enumerate(rows):
        name, peak = plain(row["channel"], 24), row[f"peak_change{ending}"]
        if peak is None:
            lines.append(f"{name}: no result ({row['status'].replace('_', ' ')})")
            continue
        colour = (
            SERIES_COLOURS[number % len(SERIES_COLOURS)] if len(rows) > 1 else COLOURS["signal"]
        )
        style, label = SERIES_LINES[number % len(SERIES_LINES)], name if len(rows) > 1 else None
        _draw_curve(axes, row, ending, colour, style, label)
        axes.plot(row["peak_time_s"], peak, "o", color=colour, markersize=4)
        size = f"{peak:+.3g} {unit}".strip()
        lines.append(f"{name}: peak {size} at {row['peak_time_s']:.1f} s, {_epochs(row)}")
    return lines


def _draw_difference(axes: Axes, rows: list[Row]) -> list[str]:
    (row,) = rows
    name = f"{plain(row['vessel'])} laterality".strip()
    axes.set_ylabel("Left less right ± SE (%)")
    if row["status"] != "ok":
        return [f"{name}: no result ({row['status'].replace('_', ' ')})"]
    _draw_curve(axes, row, "", COLOURS["signal"], "-", None)
    index, error = (words.number(row[each], 2) for each in ("laterality_index", "standard_error"))
    return [f"{name}: {index} ± {error}, {row['side']}, {_epochs(row)}"]


def _draw_curve(
    axes: Axes, row: Row, ending: str, colour: str, style: str, label: str | None
) -> None:
    time_s, mean = np.array(row["time_s"]), np.array(row[f"curve{ending}"], float)
    axes.plot(time_s, mean, style, color=colour, label=label)
    if errors := row[f"curve_error{ending}"]:
        error = np.array(errors, float)
        axes.fill_between(time_s, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)


def _epochs(row: Row) -> str:
    return f"{row['epoch_count']} of {row['epoch_count'] + row['dropped_count']} epochs"
