"""What happened during a recording, drawn along its waveforms: periods, markers and CO2."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tcdflow.report.figures.canvas import SERIES_COLOURS, Results, Row, plain
from tcdflow.report.words import COLOURS

_MOST_LINES = 60
"""More markers than this in view get a tick in their lane, but no line through the waveforms."""
_MOST_LANES = 4
_LETTERS_AN_INCH = 15
_SIZE = 8


class Timeline:
    """The periods and markers in a view. Periods that overlap lie in different lanes."""

    def __init__(self, results: Results, start_s: float, end_s: float) -> None:
        stretches = results["stretches"].to_pylist()
        every = sorted({(row["start_s"], row["end_s"], row["period"]) for row in stretches})
        names = list(dict.fromkeys(name for *_, name in every))
        self._colours = {n: SERIES_COLOURS[at % len(SERIES_COLOURS)] for at, n in enumerate(names)}
        self._lanes: list[list[tuple[float, float, str]]] = []
        for stretch in every:
            if stretch[0] < end_s and stretch[1] > start_s:
                self._free_lane(stretch[0]).append(stretch)
        markers = results["markers"].to_pylist()
        self._markers = sorted(
            (row["time_s"], row["label"]) for row in markers if start_s <= row["time_s"] <= end_s
        )

    @property
    def height(self) -> float:
        """In lanes. The markers' has their ticks under their names."""
        return len(self._lanes) + 1.4 * bool(self._markers)

    def draw(self, axes: Axes, letters_width_inches: float) -> None:
        """The lanes, on axes of their own, with as many names as fit."""
        start_s, end_s = axes.get_xlim()
        letter_s = (end_s - start_s) / (letters_width_inches * _LETTERS_AN_INCH)
        for lane, stretches in enumerate(self._lanes):
            shown = [(max(a, start_s), min(b, end_s), name) for a, b, name in stretches]
            for first_s, last_s, name in shown:
                colour = self._colours[name]
                bar = [(first_s, last_s - first_s)]
                axes.broken_barh(
                    bar, (lane + 0.08, 0.84), facecolor=(colour, 0.25), edgecolor=colour
                )
            _name(axes, [(a, name) for a, _, name in shown], lane + 0.55, letter_s)
        if self._markers:
            lane = len(self._lanes)
            times_s = [time_s for time_s, _ in self._markers]
            axes.vlines(times_s, lane + 0.95, lane + 1.4, color=COLOURS["signal"], linewidth=0.9)
            _name(axes, self._markers, lane + 0.55, letter_s)
        axes.set_ylim(self.height, 0)
        axes.set_axis_off()

    def draw_across(self, axes: Axes) -> None:
        """A line through a waveform at each marker, and at each end of a period."""
        place = axes.get_xaxis_transform()
        edges = [
            (at, self._colours[name]) for lane in self._lanes for *ends, name in lane for at in ends
        ]
        markers = [(time_s, COLOURS["signal"]) for time_s, _ in self._markers]
        for lines in (edges, markers):
            if 0 < len(lines) <= _MOST_LINES:
                times_s, colours = zip(*lines, strict=True)
                axes.vlines(
                    times_s,
                    0,
                    1,
                    colours,
                    "-" if lines is edges else ":",
                    transform=place,
                    linewidth=0.8,
                    alpha=0.7,
                )

    def _free_lane(self, start_s: float) -> list[tuple[float, float, str]]:
        for lane in self._lanes:
            if lane[-1][1] <= start_s:
                return lane
        if len(self._lanes) < _MOST_LANES:
            self._lanes.append([])
        return self._lanes[-1]


def draw_breaths(axes: Axes, breaths: Sequence[Row]) -> None:
    """Each expiration's end-tidal value, over the CO2 that it was taken from."""
    for is_valid, label, marker, colour in (
        (True, "End-tidal CO2", "o", COLOURS["repaired"]),
        (False, "Rejected breath", "+", COLOURS["rejected"]),
    ):
        if points := [(r["time_s"], r["end_tidal"]) for r in breaths if r["valid"] == is_valid]:
            size = 2.5 if is_valid else 4
            axes.plot(*np.transpose(points), marker, color=colour, markersize=size, label=label)


def _name(axes: Axes, names: Sequence[tuple[float, str]], height: float, letter_s: float) -> None:
    """Each name from its time onwards, shortened if the next would run into it."""
    (free_s, end_s), last = axes.get_xlim(), None
    for (time_s, name), following in zip(names, [*names[1:], None], strict=False):
        stop_s = following[0] if following and following[1] != name else end_s
        if time_s >= free_s + (3 * letter_s if name == last else 0):
            text = plain(name, min(max(int((stop_s - time_s) / letter_s) - 1, 12), 40))
            axes.text(time_s + letter_s / 2, height, text, va="center", size=_SIZE, in_layout=False)
            free_s, last = time_s + (len(text) + 1) * letter_s, name
