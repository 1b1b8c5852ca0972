"""The tables of the autoregulation stage."""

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
            "ok, or why values are null: no_beats, delay_unknown, too_short, too_few_windows, "
            "constant, too_slow, low_coherence or negative_phase.",
        ),
        Column("gain_percent", "float", "Gain as a share of mean velocity.", "%/mmHg"),
        Column("phase_deg", "float", "How far velocity leads pressure.", "degrees"),
        Column("coherence", "float", "Mean squared coherence, over all the band's bins."),
        Column("gain", "float", "Gain in the channel's own unit.", "channel's unit/mmHg"),
        Column("pressure_power", "float", "Power of pressure in the band.", "mmHg²"),
        Column("velocity_power", "float", "Power of velocity in the band.", "channel's unit²"),
        Column("low_hz", "float", "The band's lower edge, included.", "Hz"),
        Column("high_hz", "float", "The band's upper edge, not included.", "Hz"),
        Column("window_count", "int", "Spectral windows averaged."),
        Column("coherence_limit", "float", "Bins below this are left out of gain and phase."),
        Column("bridged_share", "float", "Share of the windows' time that was interpolated."),
        *_DELAY,
        Column("warning", "text", "Why a value that is given should be doubted."),
    ),
)
