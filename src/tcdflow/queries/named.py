"""The named queries: their parameters and columns. Each one's SQL is in sql/NAME.sql."""

from dataclasses import replace

from tcdflow.queries.definition import Parameter, Query
from tcdflow.queries.protocol import VASCULAR_TESTS
from tcdflow.queries.study.queries import STUDY_TABLES
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Column, Table
from tcdflow.schemas.views.cohort import COHORT, FILE, GROUP, SIDE, SUBJECT, VESSEL, VISIT


def _of_cohort(*names: str) -> list[Column]:
    columns = {column.name: column for column in COHORT.columns}
    return [columns[name] for name in names]


_UNIT = "the row's unit"
_SERIES = _of_cohort("kind", "vessel", "side", "unit")
_EXAMINATION = (GROUP, SUBJECT, VISIT, Column("files", "texts", "The files that were considered."))
_CAUTIONS = Column("cautions", "texts", "The `cautions` of the channels measured.")
_EXAMINATION_RULES = (
    "Only channels in cm/s whose `status` is ok are used. An examination is the recordings of one "
    "group, subject and visit; without a visit, those of one day. Without dates either, it is all "
    "of a subject's recordings, unless a vessel and side repeats among them. In that case, or "
    "without a subject, each recording stands alone."
)
_CHANNEL_COUNT = Column("channel_count", "int", "Channels with a result, which were averaged.")


def _across_subjects(name: str, what: str, unit: str = "") -> tuple[Column, ...]:
    return (
        Column(name, "float", f"Mean of the subjects' own average {what}.", unit),
        Column(f"{name}_sd", "float", "Its sample standard deviation between subjects.", unit),
        Column(f"{name}_median", "float", "Its median among subjects.", unit),
    )


_GROUP_SUMMARY = Query(
    Table(
        "group_summary",
        "group, kind, vessel and unit",
        (
            GROUP,
            *_SERIES[:2],
            replace(SIDE, meaning="left or right with `by_side`; otherwise null."),
            _SERIES[3],
            Column("subject_count", "int", "Subjects with a result: the sample size."),
            Column(
                "unnamed_count",
                "int",
                "How many of those are recordings without a subject, each counted as one.",
            ),
            _CHANNEL_COUNT,
            Column("unmeasured_count", "int", "Channels left out because they have no result."),
            *_across_subjects("mean", "mean velocity or pressure", _UNIT),
            *_across_subjects("pulsatility_index", "pulsatility index"),
            _across_subjects("resistance_index", "resistance index")[0],
            _across_subjects("heart_rate_bpm", "heart rate", "1/min")[0],
        ),
    ),
    "Each group's metrics, averaged within each subject first.",
    (
        Parameter("by_side", "bool", False, "Keep left and right apart."),
        Parameter("visit", "text", None, "Only this visit."),
        Parameter("period", "text", None, "This named period, instead of the whole recording."),
    ),
    needs="recordings, with the visit and the period if one was asked for",
    rules="A subject's visits and sides are averaged first, so that each subject counts once. "
    "Channels whose file names no unit form rows of their own.",
)

_TREND = Query(
    Table(
        "trend",
        "subject, kind, vessel, side, unit and visit (or recording, if it has no visit)",
        (
            GROUP,
            SUBJECT,
            *_SERIES,
            VISIT,
            Column("started_at", "time", "The device's clock at the visit's first recording."),
            Column(
                "ordered_by",
                "text",
                "number, if the visits differ only in one (day 2, day 10); else time, from visits "
                "that are ISO dates or from started_at. Null if their order cannot be told.",
            ),
            Column("is_baseline", "bool", "Whether changes count from this visit."),
            _CHANNEL_COUNT,
            Column("mean", "float", "Average of those channels' means.", _UNIT),
            Column("mean_change", "float", "Less the baseline's; null without one.", _UNIT),
            Column("mean_change_percent", "float", "That change, of the baseline's mean.", "%"),
            Column("pulsatility_index", "float", "Average of those channels' indices."),
            Column("pulsatility_index_change", "float", "Less the baseline's."),
        ),
    ),
    "Each subject's visits in order, with the change from baseline.",
    (Parameter("baseline", "text", None, "The visit that changes count from; else the first."),),
    needs="subjects, from `tcdflow manifest`",
)

_ASYMMETRY = Query(
    Table(
        "asymmetry",
        "examination and vessel",
        (
            *_EXAMINATION,
            VESSEL,
            Column(
                "status",
                "text",
                "ok, or why the sides are not compared: one_side, no_result or unknown_unit.",
            ),
            Column("left_mean", "float", "Average of the left channels' means.", "cm/s"),
            Column("right_mean", "float", "Average of the right channels' means.", "cm/s"),
            Column("difference", "float", "Left less right.", "cm/s"),
            Column("asymmetry_percent", "float", "That difference, of the sides' average.", "%"),
            Column("is_asymmetric", "bool", "Whether the difference is beyond the limit."),
            Column("left_pulsatility_index", "float", "Average of the left channels' indices."),
            Column("right_pulsatility_index", "float", "Average of the right channels' indices."),
            _CAUTIONS,
        ),
    ),
    "Left against right mean velocity in the same vessel.",
    (
        Parameter(
            "limit_cm_s",
            "float",
            20.0,
            "A larger difference either way is marked. Source: the 95% limit in 44 volunteers "
            "aged 20-23 (J Neuroimaging; abstract at rdm.ox.ac.uk/publications/264024).",
        ),
    ),
    categorises=True,
    rules=_EXAMINATION_RULES,
    needs="velocities with a side, from their labels or `tcdflow manifest`",
)

_LINDEGAARD_SOURCE = "Source: the common grading of Lindegaard's ratio; schemes differ."
_LINDEGAARD = Query(
    Table(
        "lindegaard",
        "examination and side with an MCA",
        (
            *_EXAMINATION,
            SIDE,
            Column(
                "status",
                "text",
                "ok, or why there is no ratio: unknown_side, no_eica, no_result or unknown_unit.",
            ),
            Column("mca_mean", "float", "The highest mean velocity in that MCA.", "cm/s"),
            Column("eica_mean", "float", "The average in that side's extracranial ICA.", "cm/s"),
            Column("ratio", "float", "mca_mean / eica_mean."),
            Column(
                "category",
                "text",
                "not_elevated, by the MCA alone; else hyperaemia, mild_to_moderate or severe, by "
                "the ratio. Null if that cannot be told.",
            ),
            _CAUTIONS,
        ),
    ),
    "MCA over same-side extracranial ICA (vessel eICA) mean velocity.",
    (
        Parameter(
            "elevated_cm_s", "float", 120.0, f"An MCA above this is graded. {_LINDEGAARD_SOURCE}"
        ),
        Parameter("spasm_ratio", "float", 3.0, f"Below this is hyperaemia. {_LINDEGAARD_SOURCE}"),
        Parameter("severe_ratio", "float", 6.0, f"Above this is severe. {_LINDEGAARD_SOURCE}"),
    ),
    ascending=("spasm_ratio", "severe_ratio"),
    categorises=True,
    rules=_EXAMINATION_RULES,
    needs="velocities of the vessel MCA, from their labels or `tcdflow manifest`",
)

_STOP_SOURCE = "Source: the STOP trial, for non-imaging TCD in children with sickle cell anaemia."
_STOP = Query(
    Table(
        "stop",
        "examination with an MCA or intracranial ICA",
        (
            *_EXAMINATION,
            Column("status", "text", "ok, or why there is no category: no_result or unknown_unit."),
            Column("highest_mean", "float", "The highest mean velocity in those vessels.", "cm/s"),
            replace(VESSEL, meaning="Where it was measured: MCA or ICA."),
            replace(SIDE, meaning="On which side, if known."),
            Column("category", "text", "normal, conditional or abnormal, by that velocity."),
            Column(
                "is_complete",
                "bool",
                "Whether both MCAs, and every MCA or ICA recorded, gave a velocity in cm/s. If "
                "not, a higher one may have been missed.",
            ),
            _CAUTIONS,
        ),
    ),
    "The STOP category of the highest MCA or distal ICA mean velocity.",
    (
        Parameter("conditional_cm_s", "float", 170.0, f"Conditional from here. {_STOP_SOURCE}"),
        Parameter("abnormal_cm_s", "float", 200.0, f"Abnormal from here. {_STOP_SOURCE}"),
    ),
    ascending=("conditional_cm_s", "abnormal_cm_s"),
    categorises=True,
    rules=_EXAMINATION_RULES,
    needs="velocities of the vessel MCA or ICA, from their labels or `tcdflow manifest`",
)

_AUDIT = Query(
    Table(
        "audit",
        "failed file, unused manifest row or analysed channel, the worst first",
        (
            RECORDING_ID,
            FILE,
            CHANNEL,
            SUBJECT,
            Column("status", "text", "failed, or the `status` of the manifest row or channel."),
            Column("accepted_percent", "float", "Share of the onsets that were accepted.", "%"),
            *_of_cohort("sqi", "artifact_index"),
            Column("problems", "texts", "What to look into; empty if there is nothing."),
        ),
    ),
    "Data quality: what failed, what is doubtful or may count twice, and what is not described.",
    (
        Parameter(
            "min_accepted_percent",
            "float",
            70.0,
            "A channel with fewer accepted beats is listed as a problem. Source: tcdflow's own "
            "choice; the raters in Jaleleddini 2020 accepted about 90%.",
        ),
    ),
)


def _in_each_set(*names: str) -> list[Column]:
    return [
        replace(column, name=f"{column.name}_{which}", meaning=f"`{column.name}` in set {which}.")
        for column in _of_cohort(*names)
        for which in "ab"
    ]


COMPARE = Query(
    Table(
        "compare",
        "channel of a recording that has been through both sets, the most changed first",
        (
            RECORDING_ID,
            FILE,
            CHANNEL,
            *_of_cohort("unit"),
            *_in_each_set("status", "beat_count", "accepted_count", "mean"),
            Column("mean_change", "float", "b less a.", "the channel's unit"),
            *_in_each_set("pulsatility_index"),
            Column("pulsatility_index_change", "float", "b less a."),
        ),
    ),
    "Two parameter sets, recording by recording.",
    (
        Parameter("a", "text", None, "A set's id; else the current set, or the newest other one."),
        Parameter("b", "text", None, "A set's id; else the current set, or the newest other one."),
    ),
    needs="recordings that have been through both sets",
    rules="It also shows a trial made with `reprocess --where`. Channels whose status changed come "
    "first, then those whose pulsatility index changed most. By default, set a is the older.",
)

QUERIES = {
    query.table.name: query
    for query in (
        _GROUP_SUMMARY,
        _TREND,
        _ASYMMETRY,
        _LINDEGAARD,
        _STOP,
        _AUDIT,
        COMPARE,
        *VASCULAR_TESTS,
        *STUDY_TABLES,
    )
}
