"""The named queries that give tables for statistics: their parameters and columns."""

from dataclasses import replace
from functools import partial

from tcdflow.queries.definition import Parameter, Query
from tcdflow.queries.study import by_period, in_time
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column, Table
from tcdflow.schemas.views.cohort import FILE, GROUP, SIDE, SUBJECT, VESSEL, VISIT

_WHOSE = (SUBJECT, VISIT, GROUP, FILE, RECORDING_ID)
_PERIOD = Column("period", "text", "The period's name.")
_PERIOD_NOW = replace(_PERIOD, meaning="The period at that time. Several are joined by `; `.")
_NOTES = Column("notes", "text", "Each signal's status, if it is not ok, and its cautions.")
_ITS_NAME = "in its name"

_BASELINE = Parameter("baseline", "text", None, "The period that changes count from.")
_MEASURES = Parameter(
    "measures",
    "text",
    None,
    "Those of `by_period_long`, separated by commas, or all. "
    f"Else {', '.join(by_period.MAIN_MEASURES)}.",
)
_ONLY = (
    Parameter("subject", "text", None, "Only this subject."),
    Parameter("file", "text", None, "Only the file of this name."),
)
_WHOLE = Parameter(
    "whole", "bool", False, "Each recording as the one period `whole`, as when there is no other."
)
_NAMING_RULES = (
    "The manifest's further columns follow `group`. Names are legal in R and SPSS. A signal is "
    "named by its vessel and side, or its kind, so that different labels line up; two of one name "
    "get their labels added, and each unit has its own column."
)
_PERIOD_RULES = (
    f"{_NAMING_RULES} Nothing is averaged. A visit's files share their rows and their baseline, "
    "unless a value is in two of them. Then, or without a visit, each keeps its own."
)


def _side_by_side(stem: str, example: str) -> tuple[Column, ...]:
    return (
        Column(f"{stem}_UNIT", "float", f"Such as `{example}_cm_s`.", _ITS_NAME),
        Column(f"{stem}_change_UNIT", "float", "With `baseline`: less its value then.", _ITS_NAME),
        Column(f"{stem}_change_percent", "float", "That change, of the baseline's value.", "%"),
        _NOTES,
    )


_BY_PERIOD = Query(
    Table(
        "by_period",
        "subject, visit and period",
        (*_WHOSE, _PERIOD, *_side_by_side("SIGNAL_MEASURE", "mca_left_mean")),
    ),
    "Each period's values with the signals side by side, and their change from a baseline.",
    (_BASELINE, _MEASURES, _WHOLE),
    build=by_period.side_by_side,
    rules=_PERIOD_RULES,
)

_BY_PERIOD_WIDE = Query(
    Table(
        "by_period_wide",
        "subject and visit",
        (*_WHOSE, *_side_by_side("SIGNAL_MEASURE_PERIOD", "mca_left_mean_rest")),
    ),
    "`by_period` with the periods side by side too, as for repeated measures in SPSS.",
    (_BASELINE, _MEASURES, _WHOLE),
    build=partial(by_period.side_by_side, wide=True),
)

_BY_PERIOD_LONG = Query(
    Table(
        "by_period_long",
        "subject, visit, period, signal and measure",
        (
            *_WHOSE,
            _PERIOD,
            Column("signal", "text", "Its name across recordings, such as mca_left, abp or co2."),
            CHANNEL,
            Column("kind", "text", "cbfv (blood velocity), abp, icp, ppg or co2."),
            VESSEL,
            SIDE,
            Column("measure", "text", "Such as mean, heart_rate, end_tidal, mxa, ari or lf_gain."),
            Column("unit", "text", "Null for a pure number; unknown if the file names none."),
            Column("value", "float", "The measure in this period.", "the row's unit"),
            Column("baseline", "float", "The same in the `baseline` period.", "the row's unit"),
            Column("change", "float", "value less baseline.", "the row's unit"),
            Column("change_percent", "float", "Of baseline, for a measure with a true zero.", "%"),
            Column("status", "text", "ok, or why the value is null, as in its own view."),
            Column("cautions", "text", "Why a value that is given should be doubted."),
        ),
    ),
    "`by_period` with one value in each row, as for mixed models and ggplot.",
    (_BASELINE, replace(_MEASURES, meaning="Only these, separated by commas."), _WHOLE),
    build=by_period.long,
)

_BY_RESPONSE = Query(
    Table(
        "by_response",
        "subject, visit and response",
        (
            *_WHOSE,
            Column("response", "text", "Its name in the protocol."),
            Column(
                "SIGNAL_MEASURE_UNIT",
                "float",
                "Such as `mca_left_peak_change_percent` or `mca_laterality_index_percent`.",
                _ITS_NAME,
            ),
            _NOTES,
        ),
    ),
    "The responses of velocity, pressure and CO2 side by side, with the laterality index.",
    needs="a response in the protocol",
    build=by_period.by_response,
)

_BY_HEARTBEAT = Query(
    Table(
        "by_heartbeat",
        "heartbeat that is valid in some channel",
        (
            *_WHOSE,
            Column("heartbeat", "int", "As in `beats`."),
            Column("time_s", "float", "Its onset, on the clock of the first signal.", "s"),
            _PERIOD_NOW,
            Column(
                "SIGNAL_MEASURE_UNIT",
                "float",
                "Such as `abp_systolic_mmhg`. Null where that channel's beat is not valid. "
                "End-tidal CO2 is interpolated between breaths.",
                _ITS_NAME,
            ),
        ),
    ),
    "Every channel's beat in each heartbeat, side by side.",
    _ONLY,
    needs="valid beats with heartbeat numbers",
    build=in_time.by_heartbeat,
    rules="Columns are named as in `by_period`. Pairing beats by their number takes out any delay "
    "between channels. A channel with the caution unpaired stays empty.",
)

_RESAMPLED = Query(
    Table(
        "resampled",
        "recording and step of time",
        (
            *_WHOSE,
            Column("time_s", "float", "The middle of the step, from the first sample.", "s"),
            _PERIOD_NOW,
            Column("SIGNAL_MEASURE_UNIT", "float", "As in `by_heartbeat`.", _ITS_NAME),
        ),
    ),
    "The values of valid beats as evenly spaced series.",
    (
        Parameter("rate_hz", "float", 5.0, "Rows a second. Under 5, each is its step's average."),
        Parameter("max_gap_s", "float", 3.0, "A longer gap between valid beats stays null."),
        *_ONLY,
    ),
    needs="valid beats",
    build=in_time.resampled,
    rules="Straight lines join the middles of the beats, and delays between channels stay in. A "
    "step's average needs half of the step to be known.",
)

STUDY_TABLES = (
    _BY_PERIOD,
    _BY_PERIOD_WIDE,
    _BY_PERIOD_LONG,
    _BY_RESPONSE,
    _BY_HEARTBEAT,
    _RESAMPLED,
)
