"""Each channel's waveform with its beats, beside its average beat."""

import math
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcdflow.report import words
from tcdflow.report.figures.canvas import Results, Row, finished, new_figure, plain
from tcdflow.report.figures.protocol import Timeline, draw_breaths
from tcdflow.report.trace import SPREAD_PERCENTILES, Trace, traces_of
from tcdflow.report.words import COLOURS
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel, Floats, Mask, Recording
from tcdflow.signal.protocols.breaths_stage import co2_scale

_COLUMNS = 1500
"""About the waveform's width in pixels. Finer detail is drawn as its lowest and highest values."""
_LONGEST_READABLE_S = 60.0
_CLOSE_UP_S = 5.0
_MOST_MARKED = 300
_FEW = 60
_STRIP_HEIGHT = 0.05
_BAND_COLUMNS = 6
"""In a long view, a span must be this many times the thinnest mark to show its hatching."""
_INCHES = {"across": 13.0, "waveform": 2.3, "co2": 1.5, "lane": 0.24}
_LETTERS_ACROSS = 260
"""How many letters of a reason fit across the figure."""


def waveforms(
    recording: Recording, results: Results, view: tuple[float, float], params: Parameters
) -> Figure:
    """A view too long to show the shape of its beats gets a close-up of its middle."""
    if not recording.pulse_channels:
        raise UsageError("the recording has no pulse channel to plot; give a channel a kind")
    traces, timeline = traces_of(recording.pulse_channels, results), Timeline(results, *view)
    gases = results["end_tidal"].to_pylist()
    middle_s, long = sum(view) / 2, view[1] - view[0] > _LONGEST_READABLE_S
    views = [view, (middle_s - _CLOSE_UP_S / 2, middle_s + _CLOSE_UP_S / 2)] if long else [view]
    widths = (3.6, 1.4, 1) if long else (5, 1)
    lanes = [_INCHES["lane"] * timeline.height] if timeline.height else []
    heights = [*lanes, *[_INCHES["waveform"]] * len(traces), *[_INCHES["co2"]] * len(gases)]
    figure = new_figure(_INCHES["across"], 0.9 + sum(heights))
    grid = figure.add_gridspec(
        len(heights), len(widths), width_ratios=widths, height_ratios=heights, hspace=0.1
    )
    columns: list[list[Axes]] = [[] for _ in widths]

    def add(row: int, column: int) -> Axes:
        above = columns[column]
        axes = figure.add_subplot(grid[row, column], sharex=above[0] if above else None)
        axes.ticklabel_format(useOffset=False)
        above.append(axes)
        return axes

    for row, trace in enumerate(traces, len(lanes)):
        for column, times_s in enumerate(views):
            _draw_waveform(add(row, column), trace, *times_s)
        _draw_average(add(row, len(views)), trace)
        _head(columns[0][-1], trace.channel, _headline(trace), trace.summary["unit"])
    for row, gas in enumerate(gases, len(lanes) + len(traces)):
        breaths = [b for b in results["breaths"].to_pylist() if b["channel"] == gas["channel"]]
        _draw_gas(add(row, 0), recording[gas["channel"]], gas, breaths, params)
    for stack in columns:
        for axes in stack[:-1]:
            axes.tick_params(labelbottom=False)
    for axes in columns[0]:
        timeline.draw_across(axes)
    if long:
        columns[1][0].set_title("Close-up", size=9)
        columns[1][-1].locator_params("x", nbins=4)
    columns[-1][0].set_title("Average beat, {}-{}% band".format(*SPREAD_PERCENTILES), size=9)
    columns[0][-1].set_xlabel("Time from the first sample (s)")
    columns[-1][-1].set_xlabel("Time from the onset (s)")
    if lanes:
        timeline.draw(add(0, 0), 0.85 * _INCHES["across"] * widths[0] / sum(widths))
    return finished(figure)


def _head(axes: Axes, channel: Channel, headline: str, unit: str | None) -> None:
    axes.set_title(textwrap.fill(f"{plain(channel.label)}: {headline}", 100), loc="left", size=10)
    axes.set_ylabel(plain(unit, 20))


def _draw_gas(
    axes: Axes, channel: Channel, summary: Row, breaths: Sequence[Row], params: Parameters
) -> None:
    """Moved back by the gas line's delay, as its breaths are."""
    (start_s, end_s), delay_s = axes.get_xlim(), params.breaths.delay_s
    time_s, values = _outline(channel.samples, channel.rate_hz, start_s + delay_s, end_s + delay_s)
    unit, factor = co2_scale(channel, params.breaths)
    axes.plot(time_s - delay_s, values * factor, color=COLOURS["dense"], linewidth=0.7)
    draw_breaths(axes, [row for row in breaths if start_s <= row["time_s"] <= end_s])
    headline = f"no result ({summary['status'].replace('_', ' ')})"
    if summary["status"] == "ok":
        headline = f"mean end-tidal {words.number(summary['end_tidal'])} {plain(unit, 20)}".strip()
    _head(axes, channel, headline, unit)


def _headline(trace: Trace) -> str:
    row = trace.summary
    if row["status"] != "ok":
        return "no result. {}. {}".format(*words.STATUSES[row["status"]])
    parts = [
        f"mean {words.number(row['mean'])} {plain(row['unit'], 20)}".strip(),
        f"PI {words.number(row['pulsatility_index'], 2)}",
        f"{words.number(row['heart_rate_bpm'], 0)}/min",
        f"{row['valid_count']:,} of {row['beat_count']:,} beats valid",
        f"{row['accepted_count']:,} accepted",
        *(["turned over"] if trace.turned_over else []),
        *(words.CAUTIONS[caution].name.lower() for caution in words.cautions_of(row["cautions"])),
    ]
    return ", ".join(parts)


def _draw_waveform(axes: Axes, trace: Trace, start_s: float, end_s: float) -> None:
    time_s, values = _outline(trace.signal, trace.channel.rate_hz, start_s, end_s)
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
    else:
        axes.tick_params("x", direction="in", pad=16)  # room for the strip


def _outline(signal: Floats, rate_hz: float, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    first = math.floor(start_s * rate_hz)
    values = signal[first : math.ceil(end_s * rate_hz) + 1]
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
    """Each interval in full height or, where beats are too many to see, in a strip.

    The strip lies below the time axis: a thin bar that rose from it would pass for a spike.
    """
    least_s = 0.0 if exactly else 2 * np.ptp(axes.get_xlim()) / _COLUMNS
    ends_s = np.maximum(ends_s, starts_s + least_s)
    starts_s, ends_s = np.clip(_merged(starts_s, ends_s), *axes.get_xlim())
    is_band = (ends_s - starts_s >= _BAND_COLUMNS * least_s) & bool(exactly or shading.hatch)
    for chosen, place, opacity, hatch in (
        (is_band, (0, 1), 0.15, shading.hatch * 2),
        (~is_band, (-_STRIP_HEIGHT - 0.03, _STRIP_HEIGHT), 0.9, ""),
    ):
        if chosen.any():
            axes.broken_barh(
                list(zip(starts_s[chosen], (ends_s - starts_s)[chosen], strict=True)),
                place,
                transform=axes.get_xaxis_transform(),
                facecolor=(shading.colour, opacity),
                edgecolor=(shading.colour, 0.5),
                hatch=hatch,
                linewidth=0,
                zorder=0,
                clip_on=False,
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
    left_out = visible & ~accepted
    reasons = trace.beats["reject_reason"][left_out]
    _name_reasons(axes, zip(onset_s[left_out], reasons, valid[left_out], strict=True))


def _name_reasons(axes: Axes, left_out: Iterable[tuple[float, str, bool]]) -> None:
    """As many as fit side by side, and false beats' first. A valid beat's is set apart."""
    start_s, end_s = axes.get_xlim()
    letter_s = (end_s - start_s) / (_LETTERS_ACROSS * axes.get_position().width)
    taken: list[tuple[float, float]] = []
    for onset_s, reason, is_valid in sorted(left_out, key=lambda beat: beat[2]):
        name = words.REASONS[reason].name
        name = f"atypical {name.lower()}" if is_valid else name
        stop_s = onset_s + (len(name) + 2) * letter_s
        if stop_s <= end_s and not any(a < stop_s and onset_s < b for a, b in taken):
            taken.append((onset_s, stop_s))
            axes.text(
                onset_s,
                0.99,
                name,
                transform=axes.get_xaxis_transform(),
                va="top",
                size=7,
                style="italic" if is_valid else "normal",
                color=COLOURS["lost" if is_valid else "reason"],
            )


def _draw_average(axes: Axes, trace: Trace) -> None:
    for spread, label, colour, style in (
        (trace.before_rejection(), "Before rejection", COLOURS["lost"], "--"),
        (trace.after_rejection(), "After rejection", COLOURS["accepted"], "-"),
    ):
        if spread:
            axes.fill_between(spread.time_s, spread.low, spread.high, color=colour, alpha=0.2, lw=0)
            axes.plot(spread.time_s, spread.mean, style, color=colour, label=label)
