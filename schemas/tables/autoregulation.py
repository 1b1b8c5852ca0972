"""The tables of the stages that relate velocity to pressure."""

from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column, Table

_PAIR = (
    RECORDING_ID,
    CHANNEL,
    Column("pressure_channel", "text", "The arterial pressure that the channel is compared with."),
)
_DELAY = (
    Column(
        "delay_s",
        "float",
        "How far the pressure's onsets trail the channel's, as recorded; null if unclear.",
        "s",
    ),
    Column("delay_removed_s", "float", "How far the pressure was moved back in time.", "s"),
)
_GAIN_PERCENT = Column("gain_percent", "float", "Gain as a share of mean velocity.", "%/mmHg")
_PHASE = Column("phase_deg", "float", "How far velocity leads pressure.", "degrees")
_GAIN = Column("gain", "float", "Gain in the channel's own unit.", "channel's unit/mmHg")
_WINDOW_COUNT = Column("window_count", "int", "Spectral windows averaged.")
_BRIDGED = Column("bridged_share", "float", "Share of the windows' time that was interpolated.")
_WARNING = Column("warning", "text", "Why a value that is given should be doubted.")
_NO_SPECTRUM = "no_beats, delay_unknown, too_short, too_few_windows, constant, too_slow"
_AT_ONE_FREQUENCY = (
    _GAIN_PERCENT,
    _PHASE,
    Column("coherence", "float", "Squared coherence."),
    _GAIN,
    Column("pressure_power", "float", "Power of pressure in this bin.", "mmHg²"),
    Column("velocity_power", "float", "Power of velocity in this bin.", "channel's unit²"),
    Column("coherence_limit", "float", "Unrelated signals stay below this 95% of the time."),
)

AUTOREGULATION = Table(
    "autoregulation",
    "velocity or ICP channel, pressure channel and correlation index",
    (
        *_PAIR,
        Column(
            "measure",
            "text",
            "Mxa, Sxa, Dxa: mean, systolic and diastolic velocity against arterial pressure. "
            "Mx, Sx, Dx: the same against perfusion pressure. PRx: ICP against arterial pressure.",
        ),
        Column(
            "status",
            "text",
            "ok, or why the value is null: no_beats, delay_unknown, unit_mismatch, too_short, "
            "too_few_blocks or constant.",
        ),
        Column("value", "float", "The mean of the epochs' Pearson correlations."),
        Column("icp_channel", "text", "The ICP taken from arterial pressure for Mx, Sx and Dx."),
        Column("block_s", "float", "The setting used: length of a block.", "s"),
        Column("epoch_blocks", "int", "The setting used: blocks in an epoch."),
        Column("epoch_count", "int", "Epochs that gave a correlation."),
        Column("epoch_starts_s", "floats", "When each of those epochs starts.", "s"),
        Column("epoch_values", "floats", "The correlation in each of those epochs."),
        *_DELAY,
        _WARNING,
    ),
)

TRANSFER = Table(
    "transfer",
    "velocity channel, pressure channel and frequency band",
    (
        *_PAIR,
        Column("band", "text", "VLF, LF or HF."),
        Column(
            "status",
            "text",
            f"ok, or why values are null: {_NO_SPECTRUM}, low_coherence or negative_phase.",
        ),
        _GAIN_PERCENT,
        _PHASE,
        Column("coherence", "float", "Mean squared coherence, over all the band's bins."),
        _GAIN,
        Column("pressure_power", "float", "Power of pressure in the band.", "mmHg²"),
        Column("velocity_power", "float", "Power of velocity in the band.", "channel's unit²"),
        Column("low_hz", "float", "The band's lower edge, included.", "Hz"),
        Column("high_hz", "float", "The band's upper edge, not included.", "Hz"),
        _WINDOW_COUNT,
        Column("coherence_limit", "float", "Bins below this are left out of gain and phase."),
        _BRIDGED,
        *_DELAY,
        _WARNING,
    ),
)

SPECTRA = Table(
    "spectra",
    "velocity channel, pressure channel and frequency behind `transfer`",
    (
        *_PAIR,
        Column("frequency_hz", "float", "From the first bin to the top of the HF band.", "Hz"),
        Column("coherent", "bool", "Whether coherence reaches the limit. If not, doubt the rest."),
        *_AT_ONE_FREQUENCY,
    ),
)

DRIVEN = Table(
    "driven",
    "velocity channel, pressure channel and driven frequency",
    (
        *_PAIR,
        Column("frequency_hz", "float", "One of `driven.frequencies_hz`.", "Hz"),
        Column("status", "text", f"ok, or why values are null: {_NO_SPECTRUM} or low_coherence."),
        *_AT_ONE_FREQUENCY,
        Column("window_s", "float", "Length of a window: a whole number of cycles.", "s"),
        _WINDOW_COUNT,
        _BRIDGED,
        *_DELAY,
        _WARNING,
    ),
)

ARI = Table(
    "ari",
    "velocity channel and pressure channel",
    (
        *_PAIR,
        Column(
            "status",
            "text",
            f"ok, or why the index is null: {_NO_SPECTRUM}, low_coherence, delayed, "
            "negative_response or poor_fit.",
        ),
        Column("ari", "float", "Autoregulation index, from 0 (none) to 9 (fastest)."),
        Column("fit_error", "float", "RMS difference from the model, over the response's peak."),
        Column("coherence", "float", "Mean squared coherence over 0.15-0.25 Hz."),
        Column("coherence_limit", "float", "The least coherence accepted for this many windows."),
        _WINDOW_COUNT,
        _BRIDGED,
        *_DELAY,
        _WARNING,
        Column("step_time_s", "floats", "Time from a step in pressure.", "s"),
        Column("step_response", "floats", "Velocity's response.", "channel's unit/mmHg"),
        Column("step_fit", "floats", "That of the best whole grade.", "channel's unit/mmHg"),
    ),
)

_RESISTANCES = (
    Column("resistance", "float", "Mean pressure over mean velocity.", "mmHg/(cm/s)"),
    Column("conductance", "float", "Mean velocity over mean pressure.", "(cm/s)/mmHg"),
    Column(
        "closing_pressure",
        "float",
        "Critical closing pressure: mean pressure less the product times mean velocity.",
        "mmHg",
    ),
    Column(
        "resistance_area_product",
        "float",
        "The first harmonic of pressure over that of velocity.",
        "mmHg/(cm/s)",
    ),
)

PRESSURE_FLOW = Table(
    "pressure_flow",
    "valid heartbeat, velocity channel and pressure channel",
    (
        *_PAIR,
        Column("heartbeat", "int", "As in `beats`."),
        Column("onset_s", "float", "The foot of the velocity's upstroke.", "s"),
        Column("status", "text", "ok, or why values are null: unpaired or uncalibrated."),
        *_RESISTANCES,
    ),
)

PRESSURE_FLOW_SUMMARY = Table(
    "pressure_flow_summary",
    "velocity channel and pressure channel, with the medians of `pressure_flow`",
    (
        *_PAIR,
        Column(
            "status",
            "text",
            "ok, or why values are null: no_beats, unpaired, uncalibrated or too_few_beats.",
        ),
        *_RESISTANCES,
        Column("beat_count", "int", "Heartbeats behind the medians."),
        Column("negative_count", "int", "Those with a closing pressure below zero. They count."),
        _DELAY[0],
        _WARNING,
    ),
)


def _by_period(table: Table, name: str = "") -> Table:
    period = Column("period", "text", "As in `periods`. Stretches of one name are pooled.")
    columns = (*_PAIR, period, *table.columns[len(_PAIR) :])
    return Table(f"{name or table.name}_by_period", f"period and row of `{table.name}`", columns)


BY_PERIOD = {
    table.name: _by_period(table) for table in (AUTOREGULATION, TRANSFER, SPECTRA, DRIVEN, ARI)
} | {PRESSURE_FLOW_SUMMARY.name: _by_period(PRESSURE_FLOW_SUMMARY, "pressure_flow")}
"""The name of a table about whole recordings -> the same table for each period."""

PRESSURE_TABLES = (
    AUTOREGULATION,
    TRANSFER,
    SPECTRA,
    DRIVEN,
    ARI,
    PRESSURE_FLOW,
    PRESSURE_FLOW_SUMMARY,
    *BY_PERIOD.values(),
)
"""All the tables that need arterial pressure."""
