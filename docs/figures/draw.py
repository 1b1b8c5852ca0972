"""Draw the figures of the methods pages: python docs/figures/draw.py [NAME ...] [--into FOLDER]"""

import argparse
from pathlib import Path

import beat_figures as beats
import physiology_figures as physiology
import protocol_figures as protocols
from canvas import BLUE, GREY, INK, panels, save

_STEPS = (
    ("Screen", "Set lost signal aside, bridge spikes,\nturn reversed flow over", "spans"),
    ("Detect", "Find the foot of every beat, and\ndecide whether there is a pulse", None),
    ("Pair", "Number the heartbeats, and check\neach channel against the others", None),
    ("Judge", "Find each beat's peak, then ask:\nis the beat true, and is it typical?", "beats"),
)
_RESULTS = (
    (82, "Physiology", "Autoregulation,\nclosing pressure,\nresponses to events", "Valid beats"),
    (50, "Level", "Mean velocity or\npressure, heart rate", "Valid beats"),
    (18, "Shape", "Systolic, diastolic,\nPI and RI of the\naverage beat", "Accepted beats"),
)


def method():
    figure, (axes,) = panels("A", 5.6)
    axes.set(xlim=(0, 100), ylim=(0, 100))
    axes.set_axis_off()

    def box(x, y, width, height, colour=GREY):
        corner = x - width / 2, y - height / 2
        axes.bar(x, height, width, corner[1], color=colour, alpha=0.16, edgecolor=INK)

    def arrow(start, end):
        axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": INK})

    centred = {"ha": "center", "va": "center"}
    axes.text(50, 97, "Velocity envelope, pressures, ECG, CO2, markers", weight="bold", **centred)
    axes.text(6, 97, "Doppler\nechoes", **centred)
    axes.text(16.5, 99.5, "trace", style="italic", **centred)
    arrow((11, 97), (23, 97))
    for y, (name, text, view) in zip(range(85, 30, -14), _STEPS, strict=True):
        arrow((50, y + 9), (50, y + 5))
        box(50, y, 50, 10)
        axes.text(28, y, name, weight="bold", va="center")
        axes.text(39, y, text, va="center")
        if view:
            arrow((75, y), (82, y))
            axes.text(83, y, view, family="monospace", va="center")
    axes.text(8, 50, "Your\ndecisions", **centred)
    arrow((14, 52), (25, 57))
    arrow((14, 48), (25, 43))
    for x, name, text, source in _RESULTS:
        axes.plot([50, 50, x], [38, 33, 33], color=INK, linewidth=1)
        arrow((x, 33.4), (x, 24))
        axes.text(x + 1, 29, source, color=BLUE, va="center")
        box(x, 15, 28, 18, BLUE)
        axes.text(x, 21, name, weight="bold", **centred)
        axes.text(x, 18, text, ha="center", va="top")
    axes.text(
        50, 1.5, "A result that cannot be trusted is null, and its status says why.", **centred
    )
    return figure


FIGURES = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        method,
        beats.detection,
        beats.heartbeats,
        beats.quality,
        beats.metrics,
        beats.peaks,
        beats.envelope,
        physiology.autoregulation,
        physiology.pressure_flow,
        protocols.responses,
        protocols.reactivity,
    )
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(FIGURES)}")
    parser.add_argument("--into", type=Path, default=Path(__file__).parent)
    given = parser.parse_args(arguments)
    if unknown := set(given.names) - set(FIGURES):
        parser.error(f"no figure is named {min(unknown)}; choose from {', '.join(FIGURES)}")
    for name in given.names or FIGURES:
        save(FIGURES[name], given.into / f"{name}.png")


if __name__ == "__main__":
    main()
