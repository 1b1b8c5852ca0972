import numpy as np
import pytest
from pytest import approx

from tcdflow import connect
from tcdflow.cohort.decisions.revision import read_decisions, revise
from tcdflow.jobs.maintenance import compact
from tcdflow.queries.running import answer
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.review import ONSET_TOLERANCE_S
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.store import writing
from warehouses import column, decide, ingest, query, quietly, reprocess

EVENTS = [(60, "CO2 on"), (90, "CO2 off"), (180, "CO2 on"), (220, "CO2 off"), (250, "1")]
STEP_S = 20


def revision(root, path, **options):
    return consistently(root, lambda db: revise(db, read_decisions(path), **options))


def resolved(study, text):
    study.add("a.csv", {"MCA L (cm/s)": 60, "ABP": 90}, events=EVENTS)
    (rows,) = revision(study.warehouse, study.write(text, "decisions.csv")).decisions.values()
    return rows


TIMES = [
    ("start_s,end_s", "10,20.5", [(10, 20.5)]),
    ("From (min),To (min)", '"0,5",2', [(30, 120)]),
    ("start,end", "1:30,0:02:00.5", [(90, 120.5)]),
    ("start,duration", "500 ms,1 min", [(0.5, 60.5)]),
    ("start,end", "start,CO2 on", [(0, 60)]),
    ("start,end", "co2 on,CO2 off", [(60, 90), (180, 220)]),
    ("start,end", "CO2 off#2,end", [(220, 300)]),
    ("marker,start_s,end_s", "CO2 on,-30,0", [(30, 60), (150, 180)]),
    ("start_marker,start_s,end_marker,end_s", "CO2 on,10,CO2 off,-5", [(70, 85), (190, 215)]),
    ("marker,duration_s", "1,20", [(250, 270)]),
]


def test_a_period_is_given_in_time_or_by_markers(study):
    study.add("a.csv", events=EVENTS)
    with connect(study.warehouse) as db:
        for columns, cells, expected in TIMES:
            sheet = read_decisions(study.write(f"file,period,{columns}\na.csv,rest,{cells}"))
            (rows,) = revise(db, sheet).decisions.values()
            assert [(row["start_s"], row["end_s"]) for row in rows] == expected, cells
            assert {(row["action"], row["name"]) for row in rows} == {("period", "rest")}


MISTAKES = [
    ("b.csv,,exclude,,1,2", "'b.csv' matches no ingested file"),
    (",,exclude,,1,2", "it names no file"),
    ("a.csv,PCA,exclude,,1,2", r"Choose from: 'ABP', 'MCA L \(cm/s\)'"),
    ("a.csv,,drop,,1,2", "'drop' is not one of period, exclude, accept, reject, pulseless, add"),
    ("a.csv,,period,,1,2", "a period needs a name"),
    ("a.csv,,exclude,,tilt,2", "'tilt' is not a time or a marker.*'CO2 on', 'CO2 off', '1'"),
    ("a.csv,,exclude,,CO2 on#3,end", "'CO2 on#3' is not a time or a marker"),
    ("a.csv,,exclude,,CO2 on,end", "occurs 2 times"),
    ("a.csv,,exclude,,CO2 off#2,CO2 on", "ends at 180 s, not after its start at 220 s"),
    ("a.csv,,exclude,,10,302", "302 s is outside the recording, which runs from 0 to 300 s"),
    ("a.csv,,exclude,,-1,2", "-1 s is outside"),
    ("a.csv,,exclude,,1,inf", "'inf' is not a time"),
    ("a.csv,,exclude,,1,", "it has no end"),
    ("a.csv,,exclude,,,", "it has no start"),
    ("a.csv,,reject,,1,2", "no complete beat at 1 to 2 s"),
    ("a.csv,,add,,1,2", "add takes one time"),
    ("a.csv,,delete,,1,", "no onset within 0.1 s of 1 s"),
    ("a.csv,,accept,,1,", "no complete beat at 1 s"),
]


def test_every_mistake_is_named_with_its_file_and_line(study):
    lines = ["file,channel,action,name,start,end", "a.csv,,exclude,,1,2", *dict(MISTAKES)]
    with pytest.raises(InputError, match=rf"decisions\.csv: has {len(MISTAKES)} mistakes") as error:
        resolved(study, "\n".join(lines))
    for line, (_, expected) in enumerate(MISTAKES, 3):
        error.match(f"line {line}: .*{expected}")


def test_a_comma_before_three_digits_is_refused_if_both_readings_fit(study):
    with pytest.raises(InputError, match=r"'1,250' could be 1250 or 1\.250"):
        resolved(study, "file;name;start (ms);end (s)\na.csv;rest;1,250;12,125")
    path = study.write("file;name;start;end\na.csv;rest;1,250;12,125")
    (rows,) = revision(study.warehouse, path).decisions.values()
    assert [(row["start_s"], row["end_s"]) for row in rows] == [(1.25, 12.125)]


def test_a_misspelt_heading_is_refused_rather_than_applied_to_every_channel(study):
    with pytest.raises(InputError, match=r"column chanel\. If it is channel"):
        resolved(study, "file,chanel,action\na.csv,ABP,exclude")


@pytest.fixture
def stepped(study):
    """A simulated recording whose velocity rises by half at STEP_S, and its warehouse."""
    made = simulate(60, rate_hz=100, abp=True)
    velocity = made.velocity * np.where(np.arange(6000) < 100 * STEP_S, 1, 1.5)

    def record(duration_s):
        channels = {"MCA L (cm/s)": velocity, "ABP (mmHg)": made.abp}
        path = study.folder / "a.csv"
        write_export(path, {name: each[: 100 * duration_s] for name, each in channels.items()}, 100)
        ingest(study.root, path)

    record(45)
    return record


def review(study, text, **options):
    made = revision(study.root, study.write(text, "decisions.csv"), **options)
    decide(study.root, made.changed)
    return made


def test_decisions_change_the_metrics_and_outlast_everything(study, stepped):
    root, velocity = study.root, "channel = 'MCA L (cm/s)'"
    (before,) = column(root, f"select mean from channels where {velocity}")
    (onset_s,) = column(root, f"select min(onset_s) from beats where {velocity} and onset_s > 8")
    review(
        study,
        f"""
        file,channel,action,name,start_s,end_s,note
        a.csv,,period,rest,0,{STEP_S - 1},
        a.csv,,period,high,{STEP_S + 1},44,
        a.csv,MCA L,exclude,,2,6,probe moved
        a.csv,left,reject,,{onset_s - ONSET_TOLERANCE_S / 2},,cough
        """,
    )
    assert column(root, f"select mean from channels where {velocity}")[0] > before + 1

    def check():
        assert column(root, "select note from decisions order by start_s") == [
            *(None, "probe moved", "cough", None)
        ]
        sql = f"select mean from periods where {velocity} order by start_s"
        assert column(root, sql) == approx([60, 90], rel=0.05)
        assert query(root, "select onset_s, accepted from beats where overruled") == [
            (onset_s, False)
        ]
        assert query(
            root, "select channel, start_s, end_s from spans where label = 'excluded'"
        ) == [("MCA L (cm/s)", 2, 6)]

    check()
    summary = answer(root, "group_summary", {"period": "high"})
    assert summary["mean"][0].as_py() == approx(90, rel=0.05)
    reprocess(root, {"quality": {"fence": 2.5}})
    check()
    with writing(root) as store:
        compact(store, quietly, drop_old_sets=True)
    check()
    stepped(60)
    assert column(root, "select round(duration_s) from recordings") == [60]
    check()


def test_decisions_are_added_corrected_and_cleared(study, stepped):
    root, header = study.root, "file,channel,action,name,start,end\n"
    untouched = query(root, "from channels order by all")
    (at,) = column(root, "select min(onset_s) from beats where onset_s > 10 and channel like 'M%'")

    def after(rows, **options):
        review(study, header + rows, **options)
        return query(root, "select action, start_s from decisions order by all")

    first = f"a,,period,rest,0,10\na,,exclude,,30,35\na,left,reject,,{at},"
    assert after(first) == [("exclude", 30), ("period", 0), ("reject", at)]
    assert not review(study, header + first).changed
    assert after(f"a,,period,rest,2,12\na,left,accept,,{at + 0.25},\na,,exclude,,40,41") == [
        *(("accept", approx(at + 0.25)), ("exclude", 30), ("exclude", 40), ("period", 2))
    ]
    assert after(f"a,,clear,,{at},\na,,clear,,32,") == [("exclude", 40), ("period", 2)]
    assert after("a,,clear,rest,,") == [("exclude", 40)]
    assert after("a,ABP,Exclude,,start,end", replace=True) == [("exclude", 0)]
    assert column(root, "select status from channels order by channel") == ["excluded", "ok"]
    with pytest.raises(InputError, match=r"line 3: the beat at .* both accepted and rejected"):
        after(f"a,left,reject,,{at},\na,,accept,,{at + 0.25},")
    assert after("a,,clear,,,") == []
    assert query(root, "from channels order by all") == untouched


def test_a_dry_run_shows_the_decisions_and_stores_none(study, cli):
    study.add("a.csv", events=EVENTS)
    path = study.write("file,name,start,end,site\na,rest,0,CO2 on,simulated")
    result = cli("review", path, "--dry-run", "--format", "csv", "--warehouse", study.warehouse)
    assert result.status == 0
    assert result.out.splitlines()[1].endswith(",period,rest,0.0,60.0,")
    assert "not used: site" in result.err
    assert study.rows("from decisions") == []
