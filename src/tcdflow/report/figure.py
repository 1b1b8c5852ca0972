"""One recording as a Matplotlib figure, for notebooks and image files."""

import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcdflow.analysis import Analysis, all_tables, as_parameters
from tcdflow.report import words
from tcdflow.report.files import write_whole
from tcdflow.report.trace import SPREAD_PERCENTILES, Trace, traces_of
from tcdflow.report.words import COLOURS
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Floats, Mask, Recording
from tcdflow.schemas.text import printable

IMAGE_SUFFIXES = (".png", ".svg", ".pdf")

_COLUMNS = 1500
"""About the waveform's width in pixels. Finer detail is drawn as its lowest and highest values."""
_LONGEST_READABLE_S = 60.0
_CLOSE_UP_S = 5.0
_MOST_MARKED = 300
_FEW = 60
_STRIP_HEIGHT = 0.04
_LETTERS_ACROSS = 260
"""How many letters of a reason fit across the figure."""


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot, which would keep it alive and show it twice."""

    def _repr_png_(self) -> bytes:
        return _image(self, "png")


def plot(
    source: Analysis | Recording,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    params: Parameters | Mapping[str, object] | None = None,
) -> Figure:
    """Draw each channel's waveform with its beats, beside its average beat.

    `source` is what `analyze` or `read` returned. A recording is analysed first, with `params`.
    The times choose what the waveform shows; metrics and averages are of the whole signal.
    Save the figure with its `savefig`.
    """
    if isinstance(source, Recording):
        view = _view(start_s, end_s, source.duration_s)
        tables = all_tables(source, as_parameters(params))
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
    """Draw a recording with the tables that `all_tables` made of it."""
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
    return traces_of(recording.pulse_channels, tables)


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
    """A view too long to show the shape of its beats gets a close-up of its middle."""
    middle_s, long = sum(view) / 2, view[1] - view[0] > _LONGEST_READABLE_S
    views = [view, (middle_s - _CLOSE_UP_S / 2, middle_s + _CLOSE_UP_S / 2)] if long else [view]
    figure = NotebookFigure(figsize=(13, 0.9 + 2.3 * len(traces)), dpi=130, layout="constrained")
    widths = (3.6, 1.4, 1) if long else (5, 1)
    grid = figure.subplots(
        len(traces), len(widths), sharex="col", squeeze=False, width_ratios=widths
    )
    for trace, row in zip(traces, grid, strict=True):
        headline = printable(f"{trace.channel.label[:40]}: {_headline(trace)}")
        row[0].set_title(textwrap.fill(headline, 100), loc="left", size=10, parse_math=False)
        row[0].set_ylabel(printable(trace.summary["unit"] or "")[:20], parse_math=False)
        for axes, times_s in zip(row, views, strict=False):
            _draw_waveform(axes, trace, *times_s)
        _draw_average(row[-1], trace)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(useOffset=False)
        axes.tick_params(labelsize=9)
    if long:
        grid[0, 1].set_title("Close-up", size=9)
        grid[-1, 1].locator_params("x", nbins=4)
    grid[0, -1].set_title("Average beat, {}-{}% band".format(*SPREAD_PERCENTILES), size=9)
    grid[-1, 0].set_xlabel("Time from the first sample (s)")
    grid[-1, -1].set_xlabel("Time from the onset (s)")
    _add_legend(figure)
    return figure


def _add_legend(figure: Figure) -> None:
    marks = {
        label: mark
        for axes in figure.axes
        for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if marks:
        figure.legend(
            marks.values(), marks, loc="outside lower center", ncols=7, frameon=False, fontsize=9
        )


def _headline(trace: Trace) -> str:
    row = trace.summary
    if row["status"] != "ok":
        return "no result. {}. {}".format(*words.STATUSES[row["status"]])
    parts = [
        f"mean {words.number(row['mean'])} {row['unit'] or ''}".strip(),
        f"PI {words.number(row['pulsatility_index'], 2)}",
        f"{words.number(row['heart_rate_bpm'], 0)}/min",
        f"{row['valid_count']:,} of {row['beat_count']:,} beats valid",
        f"{row['accepted_count']:,} accepted",
        *(["turned over"] if trace.turned_over else []),
        *(words.CAUTIONS[caution].name.lower() for caution in words.cautions_of(row["cautions"])),
    ]
    return ", ".join(parts)


def _draw_waveform(axes: Axes, trace: Trace, start_s: float, end_s: float) -> None:
    time_s, values = _outline(trace, start_s, end_s)
    onset_s = trace.beats["onset_s"]
    ends_s = onset_s + np.nan_to_num(trace.beats["duration_s"])
    visible = (ends_s >= start_s) & (onset_s <= end_s)
    marked = visible.sum() <= _MOST_MARKED
    colour = COLOURS["signal"] if marked else COLOURS["dense"]
    width = 1 if visible.sum() <= _FEW else 0.6
    axes.plot(time_s, values, color=colour, linewidth=width, zorder=1)
    measured = visible & trace.beats["valid"]
    extremes = np.append(trace.beats["systolic"][measured], trace.beats["diastolic"][measured])
    axes.set_ylim(_fitted_range(extremes, values))
    if end_s > start_s:
        axes.set_xlim(start_s, end_s)

    valid = trace.beats["valid"]
    verdicts = (
        ("Valid but atypical", COLOURS["atypical"], valid & ~trace.beats["accepted"]),
        ("Rejected beats", COLOURS["rejected"], ~valid),
    )
    shadings = [
        (words.Shading(name, colour, "", ()), onset_s[chosen], ends_s[chosen])
        for name, colour, chosen in verdicts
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


def _fitted_range(measured: Floats, others: Floats) -> tuple[float, float]:
    """Room for all the `measured` values, and for those `others` that would not flatten them."""
    known = others[np.isfinite(others)]
    if not len(known):
        return 0.0, 1.0
    low, high = np.percentile(known, (3, 97))
    reach = high - low or math.inf
    bottom, top = max(known.min(), low - reach), min(known.max(), high + reach)
    bottom, top = measured.min(initial=bottom), measured.max(initial=top)
    height = top - bottom or abs(top) or 1.0
    return bottom - 0.1 * height, top + 0.15 * height


def _shade(
    axes: Axes, shading: words.Shading, starts_s: Floats, ends_s: Floats, exactly: bool
) -> None:
    """Each interval in full height or, where they are too many to see, a strip under the signal."""
    height = 1.0 if exactly or shading.hatch else _STRIP_HEIGHT
    least_s = 0.0 if exactly else np.ptp(axes.get_xlim()) / _COLUMNS
    starts_s, ends_s = _merged(starts_s, np.maximum(ends_s, starts_s + least_s))
    axes.broken_barh(
        list(zip(starts_s, ends_s - starts_s, strict=True)),
        (0, height),
        transform=axes.get_xaxis_transform(),
        facecolor=(shading.colour, 0.15 if height == 1 else 0.9),
        edgecolor=(shading.colour, 0.5),
        hatch=shading.hatch * 2,
        linewidth=0,
        zorder=0,
        label=shading.name,
    )


def _merged(starts_s: Floats, ends_s: Floats) -> tuple[Floats, Floats]:
    ends_s = np.maximum.accumulate(ends_s)
    first = np.append(True, starts_s[1:] > ends_s[:-1])
    return starts_s[first], ends_s[np.append(first[1:], True)]


def _mark_beats(axes: Axes, trace: Trace, visible: Mask) -> None:
    onset_s, valid, accepted = (trace.beats[name] for name in ("onset_s", "valid", "accepted"))
    size = 5 if visible.sum() <= _FEW else 3
    kinds = (
        ("Accepted onset", accepted, "^", COLOURS["accepted"], size),
        ("Atypical onset", valid & ~accepted, "v", COLOURS["atypical"], size + 1),
        ("Rejected onset", ~valid, "x", COLOURS["rejected"], size + 1),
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
    free_s, letters = start_s, _LETTERS_ACROSS * axes.get_position().width
    for onset_s, reason in rejected:
        name = words.REASONS[reason].name
        width_s = (len(name) + 2) * (end_s - start_s) / letters
        if free_s <= onset_s <= end_s - width_s:
            place = axes.get_xaxis_transform()
            axes.text(
                onset_s, 0.99, name, transform=place, va="top", size=7, color=COLOURS["reason"]
            )
            free_s = onset_s + width_s


def _draw_average(axes: Axes, trace: Trace) -> None:
    for spread, label, colour, style in (
        (trace.before_rejection(), "Before rejection", COLOURS["lost"], "--"),
        (trace.after_rejection(), "After rejection", COLOURS["accepted"], "-"),
    ):
        if spread:
            axes.fill_between(spread.time_s, spread.low, spread.high, color=colour, alpha=0.2, lw=0)
            axes.plot(spread.time_s, spread.mean, style, color=colour, label=label)
