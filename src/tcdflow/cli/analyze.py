"""`tcdflow analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from tcdflow.cli.options import NO_READING, NO_TUNING, OutputFormat, Reading, Tuning
from tcdflow.cli.output import say, show

if TYPE_CHECKING:
    import pyarrow as pa

    from tcdflow.schemas.recording import Kind, Recording

TableName = Literal[
    "channels",
    "windows",
    "beats",
    "spans",
    "autoregulation",
    "transfer",
    "spectra",
    "driven",
    "ari",
    "pressure_flow",
    "pressure_flow_summary",
    "autoregulation_by_period",
    "transfer_by_period",
    "spectra_by_period",
    "driven_by_period",
    "ari_by_period",
    "pressure_flow_by_period",
]

_ARI = "pressure_channel status ari fit_error coherence delay_s warning"
_DRIVEN = "pressure_channel frequency_hz status gain gain_percent phase_deg coherence warning"
_SUMMARY = (
    "status beat_count accepted_count mean systolic diastolic pulsatility_index resistance_index "
    "heart_rate_bpm cautions"
)
_AT_A_GLANCE = {
    "channels": f"channel kind unit {_SUMMARY}",
    "windows": f"channel start_s end_s {_SUMMARY}",
    "beats": "channel onset_s peak_s duration_s accepted reject_reason sqi repair mean systolic "
    "diastolic pulsatility_index",
    "ari": f"channel {_ARI}",
    "ari_by_period": f"channel period {_ARI}",
    "driven": f"channel {_DRIVEN}",
    "driven_by_period": f"channel period {_DRIVEN}",
}


def analyze(
    file: Path,
    /,
    *,
    table: TableName = "channels",
    plot: Path | None = None,
    format: OutputFormat = "table",
    reading: Reading = NO_READING,
    tuning: Tuning = NO_TUNING,
) -> None:
    """Analyse one file and print the result, with no warehouse and no Prefect.

    The csv and json formats give every column; the table gives the main ones.

    Args:
        file: A recording. For autoregulation, transfer, spectra, driven and ari, it may hold
            beat means instead.
        table: Which results to print.
        plot: Also draw the recording and its beats in this .png, .svg or .pdf file.
    """
    from tcdflow.analysis import analyze_beat_means, analyze_recording
    from tcdflow.readers import read_any, read_with
    from tcdflow.schemas.recording import MIN_RATE_HZ
    from tcdflow.schemas.tables.autoregulation import PRESSURE_TABLES
    from tcdflow.signal.autoregulation import stage as autoregulation

    if plot:
        from tcdflow.report.figure import check_image_path, save_plot

        check_image_path(plot)
    params, options = tuning.resolve(), reading.resolve()
    takes_beat_means = table in autoregulation.STAGE.writes and not plot
    recording = (read_any if takes_beat_means else read_with)(file, options)
    if not recording.pulse_channels:
        read_with(file, options)  # refuses it, listing the channels that it has
    for warning in recording.warnings:
        say(f"Warning: {file}: {warning}")
    has_beats = any(each.rate_hz >= MIN_RATE_HZ for each in recording.pulse_channels)
    tables = (analyze_recording if has_beats else analyze_beat_means)(recording, params)
    show(_at_a_glance(table, tables[table]) if format == "table" else tables[table], format)
    if not tables[table].num_rows and table in (each.name for each in PRESSURE_TABLES):
        say(_why_no_rows(table, tables) or _what_is_missing(recording))
    if plot:
        save_plot(recording, tables, plot)


def _why_no_rows(table: str, tables: "dict[str, pa.Table]") -> str | None:
    """For a recording that does have pressure and velocity."""
    if not tables["transfer"].num_rows:
        return None
    if table.endswith("_by_period") and not tables["transfer_by_period"].num_rows:
        return "There are no periods. Name them in the protocol, or in a file of decisions."
    statuses = {"spectra": "transfer", "spectra_by_period": "transfer_by_period"}
    return f"There is no result: see --table {statuses.get(table, 'pressure_flow_summary')}."


def _what_is_missing(recording: "Recording") -> str:
    from tcdflow.readers.channels.identify import describe
    from tcdflow.readers.channels.unanalysed import candidates_for, channel_option

    needs = "These need arterial pressure, and velocity or ICP, in the same file."
    found = {channel.kind for channel in recording.pulse_channels}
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
