"""One recording as a Matplotlib figure, for notebooks and image files."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcdflow.analysis import Analysis, _as_parameters, analyze_recording
from tcdflow.report import words
from tcdflow.report.files import write_whole
from tcdflow.report.trace import SPREAD_PERCENTILES, Trace
from tcdflow.report.words import COLOURS
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.recording import Floats, Mask, Recording
from tcdflow.schemas.text import printable

if TYPE_CHECKING:
    from tcdflow.schemas.parameters import Parameters

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")

_COLUMNS = 1500
"""About the waveform's width in pixels. Finer detail is drawn as its lowest and highest values."""
_MOST_MARKED = 400
_MOST_LABELLED = 60
_SHARE_BINS = 400


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot, which would keep it alive and show it twice."""

    def _repr_png_(self) -> bytes:
        return _image(self, "png")


def plot(
    source: Analysis | Recording,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    params: "Parameters | Mapping[str, object] | None" = None,
) -> Figure:
    """Draw each channel's waveform with its beats, beside its average beat.

    `source` is what `analyze` or `read` returned. A recording is analysed first, with `params`.
    The times choose what the waveform shows; metrics and averages are of the whole signal.
    Save the figure with its `savefig`.
    """
    if isinstance(source, Recording):
        view = _view(start_s, end_s, source.duration_s)
        tables = analyze_recording(source, _as_parameters(params))
        return _figure(_traces(source, tables), view)
    if not isinstance(source, Analysis):
        raise UsageError(
            f"cannot plot a {type(source).__name__}; give the result of analyze() or of read()"
        )
    if params is not None:
        raise UsageError("params cannot change an analysis that is done; give them to analyze()")
    tables = {
        name: pa.Table.from_pandas(getattr(source, name))
        for name in ("channels", "beats", "spans", "windows")
    }
    view = _view(start_s, end_s, source.channel.duration_s)
    return _figure([Trace.of(source.channel, tables)], view)


def check_image_path(path: Path) -> None:
    """Call it before the analysis, so that a wrong name costs no wait."""
    if path.suffix.lower() not in IMAGE_SUFFIXES:
        raise UsageError(
            f"{path}: a plot is saved as {', '.join(IMAGE_SUFFIXES)}. End its name with one of "
            "those. For a zoomable HTML page, use `tcdflow report`."
        )


def save_plot(recording: Recording, tables: Mapping[str, pa.Table], path: Path) -> None:
    """Draw a recording with the tables that `analyze_recording` made of it."""
    check_image_path(path)
    figure = _figure(_traces(recording, tables), (0.0, recording.duration_s))
    write_whole(path, _image(figure, path.suffix.lower()[1:]))


def _image(figure: Figure, format: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=format)
    return content.getvalue()


def _traces(recording: Recording, tables: Mapping[str, pa.Table]) -> list[Trace]:
    if not recording.pulse_channels:
        raise UsageError("the recording has no pulse channel to plot; give a channel a kind")
    return [Trace.of(channel, tables) for channel in recording.pulse_channels]


def _view(start_s: float | None, end_s: float | None, duration_s: float) -> tuple[float, float]:
    if start_s is None and end_s is None:
        return 0.0, duration_s
    first, last = 0 if start_s is None else start_s, math.inf if end_s is None else end_s
    numbers = isinstance(first, Real) and isinstance(last, Real)
    if not (numbers and max(first, 0) < min(last, duration_s)):
        raise UsageError(
            f"start_s={start_s!r} and end_s={end_s!r} hold no signal; "
            f"give rising times in seconds, within 0 to {duration_s:g}"
        )
    return max(first, 0), min(last, duration_s)


def _figure(traces: Sequence[Trace], view: tuple[float, float]) -> Figure:
    figure = NotebookFigure(figsize=(13, 0.9 + 2.3 * len(traces)), dpi=130, layout="constrained")
    grid = figure.subplots(
        len(traces), 2, sharex="col", sharey="row", squeeze=False, width_ratios=(5, 1)
    )
    for trace, (waveform, average) in zip(traces, grid, strict=True):
        _draw_waveform(waveform, trace, *view)
        _draw_average(average, trace)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
    grid[0, 1].set_title(
        "Average beat, {}th to {}th percentile".format(*SPREAD_PERCENTILES), size=8
    )
    grid[-1, 0].set_xlabel("Time from the first sample (s)")
    grid[-1, 1].set_xlabel("Time from the onset (s)")
    named = {}
    for axes in grid.T.flat:
        named |= {
            label: mark for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    if named:
        legend = {"loc": "outside lower center", "ncols": 7, "frameon": False, "fontsize": 9}
        figure.legend(list(named.values()), list(named), **legend)
    return figure


def _headline(trace: Trace) -> str:
    row = trace.summary
    if row["status"] != "ok":
        return "no result. {}: {}".format(*(w.lower() for w in words.STATUSES[row["status"]]))
    parts = [
        f"mean {words.number(row['mean'])} {row['unit'] or ''}".strip(),
        f"PI {words.number(row['pulsatility_index'], 2)}",
        f"{row['heart_rate_bpm']:.0f}/min",
        f"{row['accepted_count']:,} of {row['beat_count']:,} beats accepted",
        *(["turned over"] if trace.turned_over else []),
        *(words.FLAGS[flag].name.lower() for flag in words.flags_of(row["flags"])),
    ]
    return ", ".join(parts)


def _draw_waveform(axes: Axes, trace: Trace, start_s: float, end_s: float) -> None:
    title = printable(f"{trace.channel.label[:60]}: {_headline(trace)}")
    axes.set_title(title, loc="left", size=10, parse_math=False)
    axes.set_ylabel(printable(trace.summary["unit"] or ""), parse_math=False)
    time_s, values = _outline(trace, start_s, end_s)
    onset_s = trace.beats["onset_s"]
    ends_s = onset_s + np.nan_to_num(trace.beats["duration_s"])
    visible = (ends_s >= start_s) & (onset_s <= end_s)
    marked = visible.sum() <= _MOST_MARKED
    colour, width = COLOURS["signal" if marked else "lost"], 0.6
    axes.plot(time_s, values, color=colour, linewidth=width if visible.sum() > 60 else 1, zorder=1)
    axes.set_ylim(_fitted_range(values))
    if end_s > start_s:
        axes.set_xlim(start_s, end_s)

    rejected = ~trace.beats["accepted"]
    name = "Rejected beats" if marked else "Rejected share of the time"
    shadings = [
        (words.Shading(name, COLOURS["rejected"], "", ()), onset_s[rejected], ends_s[rejected])
    ]
    shadings += [(shading, *trace.spans_s(shading.labels)) for shading in words.SHADINGS]
    for shading, starts_s, stops_s in shadings:
        inside = (stops_s > np.maximum(start_s, starts_s)) & (starts_s < end_s)
        if inside.any():
            _shade(axes, shading, starts_s[inside], stops_s[inside], marked)
    if marked:
        _mark_beats(axes, trace, visible & (onset_s >= start_s))


def _outline(trace: Trace, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    rate_hz = trace.channel.rate_hz
    first = math.floor(start_s * rate_hz)
    values = trace.signal[first : math.ceil(end_s * rate_hz) + 1]
    if len(values) <= 8 * _COLUMNS:
        return (first + np.arange(len(values))) / rate_hz, values
    edges = np.arange(0, len(values), len(values) // (2 * _COLUMNS))
    extremes = np.column_stack([np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)])
    return (first + edges).repeat(2) / rate_hz, extremes.ravel()


def _fitted_range(values: Floats) -> tuple[float, float]:
    """Room for the values, but not for a few so far out that they would flatten the rest."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 1.0
    low, high = np.percentile(known, (3, 97))
    reach = high - low or math.inf
    bottom, top = max(known.min(), low - reach), min(known.max(), high + reach)
    height = top - bottom or abs(top) or 1.0
    return bottom - 0.1 * height, top + 0.15 * height


def _shade(
    axes: Axes, shading: words.Shading, starts_s: Floats, ends_s: Floats, exactly: bool
) -> None:
    """Each interval in full height or, where they are too many to see, their share of the time."""
    edges_s = np.maximum.accumulate(np.column_stack([starts_s, ends_s]).ravel())
    heights = np.arange(1, len(edges_s)) % 2.0
    if not exactly:
        covered_s = np.append(0, np.cumsum(heights * np.diff(edges_s)))
        bins_s = np.linspace(*axes.get_xlim(), _SHARE_BINS + 1)
        edges_s, heights = bins_s, np.diff(np.interp(bins_s, edges_s, covered_s)) / np.diff(bins_s)
    axes.stairs(
        heights,
        edges_s,
        fill=True,
        transform=axes.get_xaxis_transform(),
        facecolor=(shading.colour, 0.15 if exactly or shading.hatch else 0.5),
        edgecolor=(shading.colour, 0.5),
        hatch=shading.hatch * 3,
        linewidth=0,
        zorder=0 if exactly else 2,
        label=shading.name,
    )


def _mark_beats(axes: Axes, trace: Trace, visible: Mask) -> None:
    onset_s, accepted = trace.beats["onset_s"], trace.beats["accepted"]
    size = 5 if visible.sum() <= _MOST_LABELLED else 3
    kinds = (
        ("Accepted onset", accepted, "^", COLOURS["accepted"], size),
        ("Rejected onset", ~accepted, "x", COLOURS["rejected"], size + 1),
        ("Repaired", trace.repaired, "D", COLOURS["repaired"], size + 3),
    )
    for label, chosen, marker, colour, points in kinds:
        if len(times_s := onset_s[chosen & visible]):
            fill = colour if marker == "^" else "none"
            values = trace.signal[trace.indices(times_s)]
            axes.plot(times_s, values, marker, color=colour, mfc=fill, ms=points, label=label)
    rejected = visible & ~accepted
    _name_reasons(axes, zip(onset_s[rejected], trace.beats["reject_reason"][rejected], strict=True))


def _name_reasons(axes: Axes, rejected: Iterable[tuple[float, str]]) -> None:
    """As many as fit side by side."""
    start_s, end_s = axes.get_xlim()
    free_s = start_s
    for onset_s, reason in rejected:
        name = words.REASONS[reason].name
        width_s = (len(name) + 2) * (end_s - start_s) / 190
        if free_s <= onset_s <= end_s - width_s:
            place = axes.get_xaxis_transform()
            axes.text(onset_s, 0.99, name, transform=place, va="top", size=7, color="#9c4300")
            free_s = onset_s + width_s


def _draw_average(axes: Axes, trace: Trace) -> None:
    for spread, label, colour, style in (
        (trace.before_rejection(), "Before rejection", COLOURS["lost"], "--"),
        (trace.after_rejection(), "After rejection", COLOURS["accepted"], "-"),
    ):
        if spread:
            axes.fill_between(spread.time_s, spread.low, spread.high, color=colour, alpha=0.2, lw=0)
            axes.plot(spread.time_s, spread.mean, style, color=colour, label=label)
