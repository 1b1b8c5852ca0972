"""Each expected value is worked out by hand from the made-up results above it."""

from datetime import datetime

import pytest
from pytest import approx

from tcdflow.queries.named import QUERIES
from tcdflow.queries.running import answer
from tcdflow.schemas.errors import UsageError
from warehouses import column, ingest, reprocess, scans

IN_SQL = {name for name, query in QUERIES.items() if not query.build}
VOLTS = {"mean": 250, "unit": "V"}


def ask(root, name, columns, **given):
    table = answer(root, name, {key: str(value) for key, value in given.items()})
    return [tuple(row.values()) for row in table.select(columns.split()).to_pylist()]


def test_a_group_is_summarised_by_subject_so_repeat_scans_weigh_nothing(study):
    for name, mean in {"a1": 40, "a2": 50, "a3": 60, "b1": 80, "c1": 110, "d1": None}.items():
        study.add(f"{name}.csv", {"MCA L": mean})
    study.add("unlisted.csv")
    rows = [f"{name},{name[0]},{name[1]},g" for name in ("a1", "a2", "a3", "b1", "c1", "d1")]
    study.describe("\n".join(["file,subject,visit,group", *rows]))
    columns = "group subject_count unnamed_count channel_count unmeasured_count mean mean_sd"
    assert ask(study.warehouse, "group_summary", columns) == [
        ("g", 3, 0, 5, 1, 80, 30),  # subjects 50, 80 and 110; the five scans would average 68
        (None, 1, 1, 1, 0, 60, None),
    ]
    assert ask(study.warehouse, "group-summary", "mean_median mean", visit=1) == [
        (80, approx(230 / 3))
    ]


def test_kinds_vessels_and_units_are_never_pooled(study):
    study.add("a.csv", {"MCA L": 60, "MCA R": 50, "PCA L": 35, "ABP": 90, "ICP": 10})
    study.add("b.csv", {"MCA L": VOLTS})
    assert ask(study.warehouse, "group_summary", "kind vessel unit mean") == [
        ("cbfv", "MCA", "V", 250),
        ("cbfv", "MCA", "cm/s", 55),
        ("cbfv", "PCA", "cm/s", 35),
        ("abp", None, "mmHg", 90),
        ("icp", None, "mmHg", 10),
    ]
    by_side = ask(study.warehouse, "group_summary", "side mean", by_side="true")
    assert by_side[1:3] == [("left", 60), ("right", 50)]


COURSES = [
    (("day 2", "Day 9", "day 10"), (None,) * 3, "number"),
    (("-7", "-1", "0.5"), (None,) * 3, "number"),
    (("pre", "post", "late"), (1, 2, 3), "time"),
    (("2023-12-31", "2024-01-02", "2024-01-10"), (None,) * 3, "time"),
    (("", "", ""), (1, 2, 3), "time"),
]


def test_a_trend_counts_change_from_the_first_visit(study):
    rows, expected = ["file,subject,visit"], []
    for subject, (visits, days, ordered_by) in enumerate(COURSES):
        for name, mean, visit, day in zip("cba", (50, 75, 40), visits, days, strict=True):
            study.add(f"{subject}{name}.csv", {"MCA L": mean}, day and datetime(2024, 1, day))
            rows.append(f"{subject}{name},{subject},{visit}")
        expected += [(ordered_by, 50, 0, 0), (ordered_by, 75, 25, 50), (ordered_by, 40, -10, -20)]
    study.describe("\n".join(rows))
    assert ask(study.root, "trend", "ordered_by mean mean_change mean_change_percent") == expected


@pytest.mark.parametrize("visits", [("pre", "post"), ("week 2", "month 1")])
def test_visits_whose_order_cannot_be_told_need_a_named_baseline(study, visits):
    study.add("a.csv", {"MCA L": 50})
    study.add("b.csv", {"MCA L": 60})
    study.describe("file,subject,visit\na,1,{}\nb,1,{}".format(*visits))
    assert ask(study.warehouse, "trend", "ordered_by mean_change") == [(None, None)] * 2
    assert ask(study.warehouse, "trend", "mean_change", baseline=visits[0]) == [(0,), (10,)]


def test_asymmetry_compares_the_sides_of_one_vessel(study):
    study.add("a.csv", {"MCA L": 30, "MCA R": 70, "PCA L": 50, "PCA R": 30, "ACA L": 45})
    study.add("b.csv", {"MCA L": 60, "MCA R": None})
    study.add("c.csv", {"MCA L": 60, "MCA R": VOLTS})
    columns = "vessel status difference asymmetry_percent is_asymmetric"
    assert ask(study.warehouse, "asymmetry", columns) == [
        ("ACA", "one_side", None, None, None),
        ("MCA", "ok", -40, -80, True),
        ("PCA", "ok", 20, 50, False),
        ("MCA", "no_result", None, None, None),
        ("MCA", "unknown_unit", None, None, None),
    ]
    assert ask(study.warehouse, "asymmetry", "is_asymmetric", limit_cm_s=19)[2] == (True,)


PAIRS = [
    ("g,1,1", "g,1,1", (1, 2), True),
    ("g,1,1", "g,1,2", (1, 1), False),
    ("g,1,1", "h,1,1", (1, 1), False),
    ("g,,1", "g,,1", (1, 1), False),
    ("g,1,", "g,1,", (1, 1), True),
    ("g,1,", "g,1,", (1, 2), False),
    ("g,1,", "g,1,", (None, None), True),
]


def test_files_are_paired_only_within_one_examination(study):
    rows = ["file,group,subject,visit"]
    for case, (left, right, days, _) in enumerate(PAIRS):
        for side, cells, day in zip("LR", (left, right), days, strict=True):
            study.add(f"{case}{side}.csv", {f"MCA {side}": 60}, day and datetime(2024, 1, day))
            rows.append(f"{case}{side},{case}{cells}")
    study.describe("\n".join(rows))
    found = ask(study.root, "asymmetry", "status files")
    assert [files for status, files in found if status == "ok"] == [
        [f"{case}L.csv", f"{case}R.csv"] for case, pair in enumerate(PAIRS) if pair[-1]
    ]


def test_undated_repeat_scans_stay_apart_and_a_group_for_each_side_does_not_part_them(study):
    study.add("a.csv", {"MCA L": 60, "MCA R": 50})
    study.add("b.csv", {"MCA L": 90, "MCA R": 50})
    rows = [f"{name},1,{side},{side} group" for name in "ab" for side in "LR"]
    study.describe("\n".join(["file,subject,side,group", *rows]))
    assert ask(study.warehouse, "asymmetry", "difference") == [(10,), (40,)]


def test_the_lindegaard_ratio_is_graded_only_above_120_cm_s(study):
    cases = [(120, 20), (145, 50), (150, 50), (180, 30), (183, 30), (200, None), (200, VOLTS)]
    for name, (mca, eica) in enumerate(cases):
        study.add(f"{name}.csv", {"MCA L": mca, "eICA L": eica, "eICA R": 10})
    study.add("7.csv", {"MCA L": 200, "ICA L": 40})
    study.add("8.csv", {"MCA": 200, "eICA": 40})
    study.add("9.csv", {"MCA R 45": 100, "MCA R 55": 160, "eICA R": 40})
    assert ask(study.warehouse, "lindegaard", "status ratio category") == [
        ("ok", 6, "not_elevated"),
        ("ok", 2.9, "hyperaemia"),
        ("ok", 3, "mild_to_moderate"),
        ("ok", 6, "mild_to_moderate"),
        ("ok", 6.1, "severe"),
        ("no_result", None, None),
        ("unknown_unit", None, None),
        ("no_eica", None, None),
        ("unknown_side", None, None),
        ("ok", 4, "mild_to_moderate"),
    ]
    stricter = ask(study.warehouse, "lindegaard", "category", elevated_cm_s=100, severe_ratio=5)
    assert stricter[0] == ("severe",)


def test_stop_takes_the_highest_mca_or_intracranial_ica(study, caplog):
    study.add("a.csv", {"MCA L": 169.9, "MCA R": 100, "ACA L": 250, "eICA L": 250, "ABP": 250})
    study.add(
        "b.csv", {"MCA L": 100, "MCA R": 100, "ICA R": {"mean": 170, "cautions": "noisy,bridged"}}
    )
    study.add("c.csv", {"MCA L": 199.9, "MCA R": None})
    study.add("d.csv", {"MCA R": 200})
    study.add("e.csv", {"MCA L": VOLTS, "MCA R": {"mean": 250, "unit": None}})
    study.add("f.csv", {"MCA L": None})
    assert ask(study.warehouse, "stop", "status vessel side category is_complete cautions") == [
        ("ok", "MCA", "left", "normal", True, []),
        ("ok", "ICA", "right", "conditional", True, ["bridged", "noisy"]),
        ("ok", "MCA", "left", "conditional", False, []),
        ("ok", "MCA", "right", "abnormal", False, []),
        ("unknown_unit", None, None, None, False, None),
        ("no_result", None, None, None, False, None),
    ]
    imaging = ask(study.warehouse, "stop", "category", conditional_cm_s=155, abnormal_cm_s=185)
    assert imaging[:3] == [("conditional",), ("conditional",), ("abnormal",)]
    assert "not diagnoses. Cut-offs: conditional_cm_s=155, abnormal_cm_s=185" in caplog.text


def test_no_further_column_can_disturb_a_query(study):
    study.add("a.csv", {"MCA L": 60, "MCA R": 50})
    names = "größe,warnings,accepted_percent,period,speed,number,rank,unnamed,further_0,mean"
    study.describe("file,subject\na,1")
    queries = [name for name in IN_SQL if name != "compare"]
    before = [answer(study.root, name, {}) for name in queries]
    study.describe(f"file,{names}\na{',x' * 10}")
    assert study.cohort("größe, manifest_mean") == [("x", "x")] * 2
    assert [answer(study.root, name, {}) for name in queries] == before


def test_the_audit_lists_the_worst_first(study):
    study.add("good.csv")
    study.add("few.csv", {"MCA L": {"accepted_count": 69, "cautions": "noisy"}})
    study.add("none.csv", {"TCD": None})
    study.fail("bad.csv")
    study.describe("file,subject,side\ngood,1,\nfew,2,right\ngone,3,")
    assert ask(study.warehouse, "audit", "file status accepted_percent problems") == [
        ("bad.csv", "failed", None, ["is empty."]),
        ("gone", "no_file", None, ["line 4 of manifest.csv is not used"]),
        ("none.csv", "no_pulse", 0, ["no metrics", "no subject", "no vessel", "no side"]),
        ("few.csv", "ok", 69, ["few beats accepted", "noisy", "the label says left"]),
        ("good.csv", "ok", 90, []),
    ]


def test_compare_sets_the_new_parameters_against_the_old(tmp_path):
    root = tmp_path / "warehouse"
    ingest(root, scans(tmp_path / "inbox", 2, waveform="noisy"))
    with pytest.raises(UsageError, match="no second parameter set"):
        answer(root, "compare", {})
    sql = "select mean from cohort order by file"
    (first,), before = column(root, "select parameter_set from parameter_sets"), column(root, sql)
    second = reprocess(root, {"quality": {"max_distortion": 0.02}})
    expected = [(a, b, b - a) for a, b in zip(before, column(root, sql), strict=True)]
    assert any(change for *_, change in expected)

    def compared(**sets):
        return [
            row[1:]
            for row in sorted(ask(root, "compare", "file mean_a mean_b mean_change", **sets))
        ]

    assert compared() == compared(a=first) == compared(b=second) == expected
    assert compared(a=second) == [(b, a, -change) for a, b, change in expected]
    some = column(root, "select recording_id from cohort where file = 'scan-00.csv'")
    trial = reprocess(root, {"quality": {"fence": 3}}, only=set(some))
    assert [row[0] for row in compared(b=trial)] == [expected[0][1]]
    with pytest.raises(UsageError, match=f"no parameter set 'x'. Choose from: {second}"):
        compared(a="x")


@pytest.mark.parametrize("name", sorted(IN_SQL - {"compare"}))
def test_an_empty_warehouse_gives_the_documented_columns_and_says_what_is_missing(
    study, caplog, name
):
    table = answer(study.warehouse, name, {})
    assert (table.num_rows, table.column_names) == (0, QUERIES[name].table.schema.names)
    assert f"No rows: {name} needs" in caplog.text


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("stop", {"abnormal": "1"}, "Choose from: conditional_cm_s, abnormal_cm_s"),
        ("stop", {"abnormal_cm_s": "nan"}, "give a number"),
        ("stop", {"abnormal_cm_s": "1; drop view cohort"}, "give a number"),
        ("stop", {"abnormal_cm_s": "150"}, r"\(170\) must not exceed abnormal_cm_s \(150\)"),
        ("group_summary", {"by_side": "left"}, "true or false"),
    ],
)
def test_a_wrong_parameter_is_refused(study, name, given, expected):
    with pytest.raises(UsageError, match=expected):
        answer(study.warehouse, name, given)
