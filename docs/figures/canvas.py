"""What the manual's figures share: the report's colours, a plain style and small files."""

import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from tcdflow import Recording, analyze_recording
from tcdflow.report.words import COLOURS

INK, GREY = COLOURS["signal"], COLOURS["dense"]
BLUE, RED, GOLD = (COLOURS[key] for key in ("accepted", "rejected", "atypical"))
STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "text.color": INK,
}
_WIDTH_IN, _DPI, _PALETTE = 8, 120, 128


def panels(layout, height_in, **options):
    """A figure, and its axes in the order of the letters in `layout`, such as "AA;BC"."""
    figure = Figure((_WIDTH_IN, height_in), layout="constrained")
    axes = figure.subplot_mosaic(layout, **options)
    return figure, [axes[letter] for letter in sorted(axes)]


def save(draw, path):
    picture = io.BytesIO()
    with mpl.rc_context(STYLE):
        draw().savefig(picture, format="png", dpi=_DPI)
    colours = Image.open(picture).convert("RGB")
    colours.quantize(_PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def analysed(*channels, events=(), params=None):
    return analyze_recording(Recording("simulated", channels, events=tuple(events)), params)


def times_s(channel):
    return np.arange(len(channel.samples)) / channel.rate_hz


def value_at(channel, time_s):
    return np.interp(time_s, times_s(channel), channel.samples)


def changed(channel, samples):
    return replace(channel, samples=samples)


def trace(axes, channel, start_s, end_s, colour=INK, zero_s=0.0, **style):
    time_s = times_s(channel)
    shown = (time_s >= start_s) & (time_s <= end_s)
    axes.plot(time_s[shown] - zero_s, channel.samples[shown], color=colour, **style)


def point_at(axes, text, point, offset, colour=INK, align="center"):
    """A label `offset` typographic points from what it names."""
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.7}
    place = {"textcoords": "offset points", "ha": align, "va": "center"}
    axes.annotate(text, point, offset, color=colour, arrowprops=line, **place)
