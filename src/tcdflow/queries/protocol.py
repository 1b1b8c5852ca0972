"""The named queries of vascular tests. Each one's SQL is in sql/NAME.sql."""

from tcdflow.queries.definition import Parameter, Query
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column, Table
from tcdflow.schemas.views.cohort import FILE, GROUP, SIDE, SUBJECT, VESSEL, VISIT

_UNIT = "the row's unit"
_WHOSE = (
    *(SUBJECT, VISIT, GROUP, FILE, RECORDING_ID, CHANNEL, VESSEL, SIDE),
    Column("unit", "text", "Unit of the velocities."),
    Column("period", "text", "The period's name."),
)
_STRETCH = (
    Column("start_s", "float", "Start of this stretch of the period.", "s"),
    Column("duration_s", "float", "Its length.", "s"),
)

_CO2_REACTIVITY = Query(
    Table(
        "co2_reactivity",
        "velocity channel, CO2 channel and period other than the baseline",
        (
            *_WHOSE,
            Column(
                "status",
                "text",
                "ok, or why reactivity is null: no_baseline, no_velocity, no_co2, co2_not_in_mmhg "
                "or small_change.",
            ),
            Column(
                "reactivity", "float", "Per cent change of velocity over that of CO2.", "%/mmHg"
            ),
            Column("absolute_reactivity", "float", "The same, unscaled.", f"{_UNIT} per mmHg"),
            Column("baseline_velocity", "float", "Mean velocity at baseline.", _UNIT),
            Column("velocity", "float", "Mean velocity in the period.", _UNIT),
            Column("baseline_end_tidal", "float", "End-tidal CO2 at baseline.", "mmHg"),
            Column("end_tidal", "float", "End-tidal CO2 in the period.", "mmHg"),
            Column("co2_channel", "text", "The CO2 channel's label."),
        ),
    ),
    "CO2 reactivity of each period against a baseline, from the periods' means.",
    (
        Parameter("baseline", "text", None, "The baseline period; by default, `baseline`."),
        Parameter(
            "period", "text", None, "One period to compare with it; by default, every other."
        ),
        Parameter(
            "min_change_mmhg",
            "float",
            2.0,
            "A smaller change of end-tidal CO2 gives no reactivity. Source: tcdflow's own choice.",
        ),
    ),
    needs="a CO2 channel, and periods to compare with the baseline",
)

_BREATH_HOLDING = Query(
    Table(
        "breath_holding",
        "velocity channel and breath hold",
        (
            *_WHOSE,
            Column("status", "text", "ok, or why the index is null: too_short or lost_signal."),
            Column("breath_holding_index", "float", "The rise over the seconds held.", "%/s"),
            Column("rise_percent", "float", "Rise of mean velocity from its baseline.", "%"),
            Column("baseline_velocity", "float", "Mean velocity before the hold.", _UNIT),
            Column("velocity", "float", "Mean velocity at its end.", _UNIT),
            *_STRETCH,
        ),
    ),
    "The breath-holding index of each stretch of a period.",
    (
        Parameter("period", "text", None, "The hold; by default, any named for a hold or apnoea."),
        Parameter(
            "baseline_s", "float", 30.0, "The baseline is this long, up to the hold's start."
        ),
        Parameter(
            "before_end_s", "float", 4.0, "The rise is measured from this long before its end."
        ),
        Parameter("after_end_s", "float", 0.0, "It is measured up to this long after its end."),
        Parameter(
            "min_hold_s",
            "float",
            10.0,
            "A shorter hold has no index. Source: tcdflow's own choice.",
        ),
    ),
    needs="a period for the breath hold; name it with --param period=NAME",
    rules="Sources differ on which seconds give the rise, so report those that you use. Valid "
    "beats must cover half of the baseline, and half of those seconds.",
)

_HYPERAEMIC_RATIO = Query(
    Table(
        "hyperaemic_ratio",
        "velocity channel and carotid compression",
        (
            *_WHOSE,
            Column("status", "text", "ok, or why the ratio is null: lost_signal."),
            Column("hyperaemic_ratio", "float", "Systolic velocity after release over baseline."),
            Column("baseline_systolic", "float", "Of the last five valid beats before.", _UNIT),
            Column("systolic", "float", "Of the second and third beats after release.", _UNIT),
            Column("compression_percent", "float", "Fall of systolic velocity at first.", "%"),
            *_STRETCH,
        ),
    ),
    "The transient hyperaemic response ratio of each stretch of a period.",
    (Parameter("period", "text", None, "The compression; by default, any named for one."),),
    needs="a period for the compression; name it with --param period=NAME",
    rules="The period must end at the release, to within a beat. Both beats after it must be "
    "valid, and the baseline's must lie within 10 s of its start. The choice of beats is "
    "tcdflow's own.",
)

VASCULAR_TESTS = (_CO2_REACTIVITY, _BREATH_HOLDING, _HYPERAEMIC_RATIO)
