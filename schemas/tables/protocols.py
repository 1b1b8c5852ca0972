"""The tables of a study's protocol: markers, stretches of periods, CO2 and responses."""

from tcdflow.schemas.tables.definition import CHANNEL, END, RECORDING_ID, START, Column, Table

_UNIT = "the row's unit"
_PERIOD = Column("period", "text", "The period's name.")
_RESPONSE = Column("response", "text", "The response's name in the protocol.")
_CO2_UNIT = Column("unit", "text", "mmHg where the file's unit converts to it, else the file's.")
_EPOCH_COUNTS = (
    Column("epoch_count", "int", "Epochs that were averaged."),
    Column("dropped_count", "int", "Epochs that were not; `response_epochs` says why."),
)
_TIME = Column("time_s", "floats", "The times of the curve, from the marker.", "s")

MARKERS = Table(
    "markers",
    "comment, marker or trigger pulse",
    (
        RECORDING_ID,
        Column("time_s", "float", "From the recording's first sample.", "s"),
        Column("label", "text", "The file's text, or the trigger's name in the protocol."),
        Column("origin", "text", "file or trigger."),
    ),
)

STRETCHES = Table(
    "stretches",
    "channel and unbroken stretch of a period",
    (
        RECORDING_ID,
        CHANNEL,
        _PERIOD,
        START,
        END,
        Column("origin", "text", "protocol or decision."),
    ),
)

PROTOCOL = Table(
    "protocol",
    "recording and entry of the protocol",
    (
        RECORDING_ID,
        Column("part", "text", "trigger, period or response."),
        Column("name", "text", "The entry's name."),
        Column(
            "status",
            "text",
            "ok; no_channel or no_pulses for a trigger; no_marker; or, for a period, no_end (a "
            "start has no end marker of its own), outside or partial (the recording cuts it).",
        ),
        Column("lacking", "text", "The marker or channel that was not found."),
        Column("found_count", "int", "Pulses, stretches or markers found."),
    ),
)

BREATHS = Table(
    "breaths",
    "expiration, or value of a held trend",
    (
        RECORDING_ID,
        CHANNEL,
        Column("start_s", "float", "Start of the expiration, or of the held value.", "s"),
        Column("end_s", "float", "Its end.", "s"),
        Column("end_tidal", "float", "The highest CO2 of the expiration.", _UNIT),
        _CO2_UNIT,
        Column("time_s", "float", "When that value counts as measured.", "s"),
        Column("valid", "bool", "Whether it counts towards periods and responses."),
        Column("reject_reason", "text", "shallow, incomplete, clipped, implausible or excluded."),
    ),
)

_END_TIDAL = (
    Column(
        "status",
        "text",
        "ok, or why the values are null: no_channel, no_breaths, too_few_breaths, clipped or "
        "implausible.",
    ),
    Column("end_tidal", "float", "Mean end-tidal CO2 of the valid breaths.", _UNIT),
    _CO2_UNIT,
    Column("breath_count", "int", "Valid breaths, or values of a trend."),
    Column("breath_rate_per_min", "float", "From the median breath; null for a trend.", "1/min"),
    Column("form", "text", "capnogram or trend, by the signal's shape."),
)
END_TIDAL = Table("end_tidal", "CO2 channel", (RECORDING_ID, CHANNEL, *_END_TIDAL))
END_TIDAL_BY_PERIOD = Table(
    "end_tidal_by_period", "CO2 channel and period", (RECORDING_ID, CHANNEL, _PERIOD, *_END_TIDAL)
)

RESPONSES = Table(
    "responses",
    "response and channel",
    (
        RECORDING_ID,
        _RESPONSE,
        CHANNEL,
        Column("status", "text", "ok, or why the values are null: no_marker or no_epochs."),
        *_EPOCH_COUNTS,
        Column("unit", "text", "Unit of the channel's results."),
        Column("baseline", "float", "Mean of the epochs' baselines.", _UNIT),
        Column("mean_change", "float", "Mean of the curve over the part of interest.", _UNIT),
        Column("standard_error", "float", "Of that mean, over epochs; null for one.", _UNIT),
        Column("peak_change", "float", "The curve's furthest point from zero there.", _UNIT),
        Column(
            "mean_change_percent",
            "float",
            "The mean change as a share of each epoch's baseline. Null without a true zero.",
            "%",
        ),
        Column("standard_error_percent", "float", "Its standard error.", "%"),
        Column("peak_change_percent", "float", "The peak, likewise; negative for a fall.", "%"),
        Column("peak_time_s", "float", "When the peak comes, from the marker.", "s"),
        Column("maximum_percent", "float", "The highest point in the part of interest.", "%"),
        Column("maximum_time_s", "float", "When that comes.", "s"),
        Column("minimum_percent", "float", "The lowest point in the part of interest.", "%"),
        Column("minimum_time_s", "float", "When that comes.", "s"),
        _TIME,
        Column("curve", "floats", "Mean change from baseline.", _UNIT),
        Column("curve_error", "floats", "Its standard error over epochs.", _UNIT),
        Column("curve_percent", "floats", "Mean change as a share of baseline.", "%"),
        Column("curve_error_percent", "floats", "Its standard error over epochs.", "%"),
    ),
)

RESPONSE_EPOCHS = Table(
    "response_epochs",
    "response, channel and marker",
    (
        RECORDING_ID,
        _RESPONSE,
        CHANNEL,
        Column("marker_s", "float", "The marker's time.", "s"),
        Column("status", "text", "ok, or why it is dropped: outside, excluded or lost_signal."),
        Column("out_of_range", "bool", "Whether its range drops it from the laterality index."),
        Column("baseline", "float", "Mean over the baseline.", "the channel's unit"),
        Column("mean_change", "float", "Over the part of interest.", "the channel's unit"),
        Column("mean_change_percent", "float", "The same, as a share of the baseline.", "%"),
    ),
)

LATERALITY = Table(
    "laterality",
    "response and vessel that was recorded on both sides",
    (
        RECORDING_ID,
        _RESPONSE,
        Column("vessel", "text", "The vessel, if known."),
        Column("left_channel", "text", "The left side's label."),
        Column("right_channel", "text", "The right side's label."),
        Column(
            "status",
            "text",
            "ok, or why the values are null: no_marker, too_few_epochs or several_channels.",
        ),
        *_EPOCH_COUNTS,
        Column("laterality_index", "float", "Left less right, over the part of interest.", "%"),
        Column("standard_error", "float", "Of the index, over epochs.", "%"),
        Column("side", "text", "left or right if index ± 1.96 errors excludes 0, else neither."),
        Column("peak_index", "float", "Over the 2 s around the largest difference there.", "%"),
        Column("peak_time_s", "float", "When that comes, from the marker.", "s"),
        _TIME,
        Column("curve", "floats", "Mean of left less right.", "%"),
        Column("curve_error", "floats", "Its standard error over epochs.", "%"),
    ),
)

PROTOCOL_TABLES = (
    *(MARKERS, STRETCHES, PROTOCOL),
    *(BREATHS, END_TIDAL, END_TIDAL_BY_PERIOD),
    *(RESPONSES, RESPONSE_EPOCHS, LATERALITY),
)
