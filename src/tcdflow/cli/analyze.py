"""`tcdflow analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from tcdflow.cli.options import NO_READING, NO_TUNING, OutputFormat, Reading, Tuning
from tcdflow.cli.output import say, show

if TYPE_CHECKING:
    import pyarrow as pa

    from tcdflow.schemas.recording import Kind, Recording

_SUMMARY = (
    "status beat_count accepted_count mean systolic diastolic pulsatility_index resistance_index "
    "heart_rate_bpm cautions"
)
_AT_A_GLANCE = {
    "channels": f"channel kind unit {_SUMMARY}",
    "windows": f"channel start_s end_s {_SUMMARY}",
    "beats": "channel onset_s peak_s duration_s accepted reject_reason sqi repair mean systolic "
    "diastolic pulsatility_index",
}


def analyze(
    file: Path,
    /,
    *,
    table: Literal[
        "channels", "windows", "beats", "spans", "autoregulation", "transfer"
    ] = "channels",
    plot: Path | None = None,
    format: OutputFormat = "table",
    reading: Reading = NO_READING,
    tuning: Tuning = NO_TUNING,
) -> None:
    """Analyse one file and print the result, with no warehouse and no Prefect.

    The csv and json formats give every column; the table gives the main ones.

    Args:
        file: A recording. For autoregulation and transfer it may hold beat means instead.
        table: Which results to print.
        plot: Also draw the recording and its beats in this .png, .svg or .pdf file.
    """
    from tcdflow.analysis import analyze_beat_means, analyze_recording
    from tcdflow.readers import read_any, read_with
    from tcdflow.schemas.recording import MIN_RATE_HZ

    if plot:
        from tcdflow.report.figure import check_image_path, save_plot

        check_image_path(plot)
    params, options = tuning.resolve(), reading.resolve()
    is_relation = table in ("autoregulation", "transfer")
    recording = (read_any if is_relation and not plot else read_with)(file, options)
    if not recording.pulse_channels:
        read_with(file, options)  # refuses it, listing the channels that it has
    for warning in recording.warnings:
        say(f"Warning: {file}: {warning}")
    has_beats = any(each.rate_hz >= MIN_RATE_HZ for each in recording.pulse_channels)
    tables = (analyze_recording if has_beats else analyze_beat_means)(recording, params)
    show(_at_a_glance(table, tables[table]) if format == "table" else tables[table], format)
    if not tables[table].num_rows and is_relation:
        say(_what_is_missing(recording))
    if plot:
        save_plot(recording, tables, plot)


def _what_is_missing(recording: "Recording") -> str:
    from tcdflow.readers.channels.identify import describe
    from tcdflow.readers.channels.unanalysed import candidates_for, channel_option

    needs = "These need arterial pressure, and velocity or ICP, in the same file."
    found = {channel.kind for channel in recording.pulse_channels}
    if found >= {"abp", "cbfv"}:
        return "There is no result: see the channels' statuses, in --table channels."
    kind: Kind = "cbfv" if "abp" in found else "abp"
    name = "velocity" if "abp" in found else "arterial pressure"
    if candidates := candidates_for(kind, recording):
        return (
            f"{needs} No label names the {name}; it may be among {describe(candidates)}. "
            f"If so, say which, as in {channel_option(candidates[0], kind)}."
        )
    return f"{needs} No channel looks like the {name}: it has {describe(recording.channels)}."


def _at_a_glance(name: str, rows: "pa.Table") -> "pa.Table":
    return rows.select(_AT_A_GLANCE[name].split()) if name in _AT_A_GLANCE else rows
