"""`tcdflow analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from tcdflow.cli.commands.query import as_given, deliver
from tcdflow.cli.options import NO_READING, NO_TUNING, OutputFormat, Reading, Tuning
from tcdflow.cli.output import say
from tcdflow.cli.result_file import check_target
from tcdflow.schemas.errors import UsageError

if TYPE_CHECKING:
    import pyarrow as pa

    from tcdflow.recording_analysis import RecordingAnalysis
    from tcdflow.report.figure import FigureName
    from tcdflow.schemas.recording import Kind, Recording

_METRICS = "mean systolic diastolic pulsatility_index resistance_index heart_rate_bpm"
_ARI = "pressure_channel status ari fit_error coherence delay_s warning"
_DRIVEN = "pressure_channel frequency_hz status gain gain_percent phase_deg coherence warning"
_TRANSFER = "pressure_channel band status gain gain_percent phase_deg coherence warning"
_AT_A_GLANCE = {
    "channels": f"channel kind unit status {_METRICS} beat_count valid_count accepted_count "
    "coverage cautions",
    "windows": "channel start_s status mean pulsatility_index heart_rate_bpm valid_count coverage "
    "cautions",
    "periods": "channel period status mean pulsatility_index heart_rate_bpm valid_count coverage "
    "cautions",
    "autoregulation": "channel measure pressure_channel icp_channel status value epoch_count "
    "warning",
    "beats": "channel onset_s duration_s valid accepted reject_reason mean systolic diastolic "
    "pulsatility_index",
    "responses": "response channel status epoch_count dropped_count mean_change_percent "
    "standard_error_percent peak_change_percent peak_time_s mean_change unit",
    "laterality": "response vessel status epoch_count dropped_count laterality_index "
    "standard_error side peak_index",
    "ari": f"channel {_ARI}",
    "ari_by_period": f"channel period {_ARI}",
    "driven": f"channel {_DRIVEN}",
    "driven_by_period": f"channel period {_DRIVEN}",
    "transfer": f"channel {_TRANSFER}",
    "transfer_by_period": f"channel period {_TRANSFER}",
}
_FIGURES: dict[str, "FigureName"] = {
    "spectra": "spectra",
    "ari": "ari",
    "responses": "responses",
    "laterality": "responses",
}


def analyze(
    file: Path,
    /,
    *,
    table: str = "channels",
    param: tuple[str, ...] = (),
    decisions: Path | None = None,
    output: Path | None = None,
    plot: Path | None = None,
    figure: Literal["waveforms", "spectra", "ari", "responses"] | None = None,
    format: OutputFormat = "table",
    reading: Reading = NO_READING,
    tuning: Tuning = NO_TUNING,
) -> None:
    """Analyse one file and print the result, with no warehouse and no Prefect.

    The csv and json formats and --output give every column; the table gives the main ones.

    Args:
        file: A recording. For the tables of autoregulation it may hold beat means instead.
        table: Which results: a view or named query from `tcdflow query --list`, such as windows,
            beats, periods, transfer or by_heartbeat.
        param: name=value, for a named query; may be repeated.
        decisions: A table of periods, exclusions and overruled beats, as for `tcdflow review`.
            Rows about other files are passed over; without a `file` column, all apply.
        output: Write the results to this file instead: .csv, .parquet, .json or .xlsx.
        plot: Also draw a figure in this .png, .svg or .pdf file.
        figure: Which one: by default that of --table spectra, ari or responses, else waveforms.
    """
    from tcdflow.readers import read_with
    from tcdflow.recording_analysis import (
        analyze_recording,
        answer_for,
        query_names,
        table_of,
        warnings_of,
    )
    from tcdflow.signal.autoregulation import stage as autoregulation

    table = _checked_name(table, param)
    if output:
        check_target(output)
        if any(each and each.resolve() == output.resolve() for each in (file, decisions)):
            raise UsageError(f"--output {output} would overwrite an input. Choose another name.")
    if figure and not plot:
        raise UsageError("--figure says what to draw. Name the file too, as in --plot scan.png.")
    if plot:
        from tcdflow.report.figure import check_image_path, save_plot

        check_image_path(plot)
    params, takes_beat_means = tuning.resolve(), table in autoregulation.STAGE.writes
    recording = read_with(file, reading.resolve(), beat_means=takes_beat_means)
    study = analyze_recording(recording, params, decisions=decisions)
    for warning in warnings_of(study):
        say(f"Warning: {file}: {warning}")
    is_query = table in query_names()
    rows = answer_for(study, table, as_given(param)) if is_query else table_of(study, table)
    deliver(rows if output or format != "table" else _at_a_glance(table, rows), format, output)
    if not rows.num_rows and not is_query:
        say(_why_no_rows(study, table))
    if plot:
        save_plot(study, plot, figure or _FIGURES.get(table))


def _checked_name(table: str, param: tuple[str, ...]) -> str:
    from tcdflow.recording_analysis import query_names, table_names

    name = table.strip().lower().replace("-", "_")
    if name not in (*table_names(), *query_names()):
        raise UsageError(
            f"--table {table}: choose a view ({', '.join(table_names())}) "
            f"or a named query ({', '.join(query_names())})."
        )
    if param and name not in query_names():
        raise UsageError(
            f"--param is for a named query, and {name} is a view. To change the analysis, use "
            "--set, or --params with a file."
        )
    return name


def _why_no_rows(study: "RecordingAnalysis", table: str) -> str:
    from tcdflow.recording_analysis import table_of
    from tcdflow.schemas.tables.autoregulation import PRESSURE_TABLES

    needs_pressure = table in (each.name for each in PRESSURE_TABLES)
    if needs_pressure and not table_of(study, "transfer").num_rows:
        return _what_is_missing(study.recording)
    if "period" in table and not table_of(study, "periods").num_rows:
        return "There are no periods. Name them in the protocol, or with --decisions."
    if needs_pressure:
        statuses = {"spectra": "transfer", "spectra_by_period": "transfer_by_period"}
        return f"There is no result: see --table {statuses.get(table, 'pressure_flow_summary')}."
    if table.startswith(("response", "laterality")) and not study.params.protocol.responses:
        return "There is no response. Name one with --params, as [protocol.responses.NAME]."
    if table.startswith(("breaths", "end_tidal")) and not table_of(study, "end_tidal").num_rows:
        return 'No label names CO2. If a channel holds it, give --set breaths.channel="LABEL".'
    return f"This recording has no rows in {table}."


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
