"""What all the figures share."""

import io
import textwrap
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from tcdflow.schemas.text import printable

Results = Mapping[str, pa.Table]
Row = dict[str, Any]

SERIES_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
"""Okabe and Ito's, for periods and for lines that share axes."""
SERIES_LINES = ("-", "--", "-.", ":")


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot, which would keep it alive and show it twice."""

    def _repr_png_(self) -> bytes:
        return image(self, "png")


def new_figure(width_inches: float, height_inches: float) -> Figure:
    return NotebookFigure(figsize=(width_inches, height_inches), dpi=130, layout="constrained")


def finished(figure: Figure) -> Figure:
    """With plain axes, and one legend for all of them."""
    marks: dict[str, Artist] = {}
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        handles, labels = axes.get_legend_handles_labels()
        for label, handle in zip(labels, handles, strict=True):
            marks.setdefault(label, handle)
    if marks:
        across = max(int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, marks)))), 1)
        figure.legend(
            marks.values(),
            marks,
            loc="outside lower center",
            ncols=across,
            frameon=False,
            fontsize=9,
        )
    return figure


def image(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=format)
    return content.getvalue()


def plain(text: str | None, longest: int = 40) -> str:
    """A file's or a user's text, which Matplotlib must not take for mathematics or hide."""
    shown = printable(" ".join((text or "").split()))
    shown = shown if len(shown) <= longest else f"{shown[: longest - 1]}…"
    return shown.replace("$", r"\$").replace("_", " ", shown.startswith("_"))


def wrapped(lines: list[str], letters: int) -> str:
    return "\n".join(textwrap.fill(line, letters) for line in lines if line)
