"""The tables for statistics, on a small simulated study whose true levels are known."""

import csv
import re

import numpy as np
import pytest
from pytest import approx

import tcdflow
from co2_study import co2_study
from tcdflow.cohort.manifests.store import read_manifest, store_manifest
from tcdflow.queries.running import answer
from tcdflow.queries.study.names import distinct_names
from tcdflow.queries.study.queries import STUDY_TABLES
from tcdflow.schemas.errors import UsageError
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.store import writing
from warehouses import decide, ingest, query

LEGAL = re.compile(r"[a-z][a-z0-9_]{0,62}[a-z0-9]")
BOTH = {"rest": (0, 28), "CO2 5%": (32, 60)}
FILES = {
    # name: subject, visit, velocity's unit and gain, pressures, periods
    "a1": ("s2", "1", "cm/s", 1, ["ABP"], BOTH),
    "a2": ("s2", "2", "m/s", 0.01, ["ABP", "Finapres"], BOTH),
    "b": ("s10", "1", "V", 0.01, ["ABP"], BOTH),
    "c-rest": ("s3", "1", "cm/s", 1, [], {"rest": BOTH["rest"]}),
    "c-task": ("s3", "1", "cm/s", 1, [], {"CO2 5%": BOTH["CO2 5%"]}),
    "d-first": ("s4", "1", "cm/s", 1, [], BOTH),
    "d-again": ("s4", "1", "cm/s", 1, [], BOTH),
    "e": ("s5", "1", "cm/s", 1, [], {}),
}


def rising(seed):
    """Velocity is 30% higher from 30 s on."""
    made = simulate(60, rate_hz=100, seed=seed, abp=True, mean_cm_s=50)
    return made.velocity * np.interp(np.arange(6000), (2800, 3200), (1, 1.3)), made.abp


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, (name, (*_, unit, gain, pressures, _)) in enumerate(FILES.items()):
        velocity, abp = rising(seed)
        channels = {f"{label} (mmHg)": abp + 20 * n for n, label in enumerate(pressures)}
        write_export(folder / f"{name}.csv", {f"MCA L ({unit})": velocity * gain} | channels, 100)
    root = folder / "warehouse"
    ingest(root, *folder.glob("*.csv"))
    lines = [f"{name}.csv,{row[0]},{row[1]},g,{len(name)},x" for name, row in FILES.items()]
    (folder / "manifest.txt").write_text("\n".join(["file,subject,visit,group,age,period", *lines]))
    with writing(root) as store:
        store_manifest(store, read_manifest(folder / "manifest.txt"))
    decisions = {
        recording_id: [
            {"recording_id": recording_id, "action": "period", "name": name}
            | {"start_s": start_s, "end_s": end_s}
            for name, (start_s, end_s) in FILES[file.removesuffix(".csv")][-1].items()
        ]
        for file, recording_id in query(root, "select file, recording_id from recordings")
    }
    decide(root, decisions)
    return root


def ask(root, name, **given):
    return answer(root, name, {key: str(value) for key, value in given.items()}).to_pandas()


def test_each_value_has_its_own_channels_name_and_unit(root):
    long = ask(root, "by_period_long", baseline="rest", measures="mean")
    stored = query(root, "select recording_id, channel, period, mean from periods")
    columns = ["recording_id", "channel", "period", "value"]
    assert sorted(map(tuple, long[columns].to_numpy())) == sorted(stored)
    assert set(map(tuple, long[["channel", "signal", "kind", "unit"]].to_numpy())) == {
        ("MCA L (cm/s)", "mca_left", "cbfv", "cm/s"),
        ("MCA L (m/s)", "mca_left", "cbfv", "cm/s"),
        ("MCA L (V)", "mca_left", "cbfv", "V"),
        ("ABP (mmHg)", "abp", "abp", "mmHg"),
        ("Finapres (mmHg)", "abp_finapres", "abp", "mmHg"),
    }
    task = long.query("period != 'rest' and kind == 'cbfv'")
    assert task.change_percent.to_numpy() == approx(30, abs=6)
    assert (task.change == task.value - task.baseline).all()


def test_visits_units_and_repeats_are_never_pooled(root, caplog):
    wide = ask(root, "by_period_wide", baseline="rest", measures="mean").set_index("file")
    assert wide.index.tolist() == [
        *("a1.csv", "a2.csv", "c-rest.csv; c-task.csv", "d-again.csv", "d-first.csv", "e.csv"),
        "b.csv",
    ]
    assert wide.mca_left_mean_rest_cm_s.isna().tolist() == [False] * 5 + [True] * 2
    assert wide.mca_left_mean_rest_v.dropna().to_dict() == {"b.csv": approx(0.5, abs=0.03)}
    a2 = wide.loc["a2.csv"]
    assert a2.abp_finapres_mean_rest_mmhg - a2.abp_mean_rest_mmhg == approx(20, abs=0.1)
    assert a2.mca_left_mean_co2_5_percent_change_cm_s == approx(15, abs=3)
    assert (a2.age, a2.period, a2.visit, a2.group) == (2, "x", "2", "g")
    for said in ("more than one unit.*mca_left", "several recordings.*s4", "any period: e.csv"):
        assert re.search(said, caplog.text)


def test_the_three_shapes_hold_the_same_numbers(root):
    long, rows, wide = (
        ask(root, name, baseline="rest", measures="all").query("file == 'a1.csv'")
        for name in ("by_period_long", "by_period", "by_period_wide")
    )
    assert rows.period.tolist() == ["rest", "CO2 5%"]
    assert rows.manifest_period.tolist() == ["x", "x"]
    for measure, unit in (("heart_rate", "bpm"), ("closing_pressure", "mmhg")):
        own = long.query(f"signal == 'mca_left' and measure == '{measure}'")
        assert own.value.notna().all()
        assert rows[f"mca_left_{measure}_{unit}"].tolist() == own.value.tolist()
        change = wide[f"mca_left_{measure}_co2_5_percent_change_{unit}"]
        assert change.item() == own.change.iloc[1]
    assert "mca_left_closing_pressure_change_percent" not in rows
    assert rows.mca_left_ari.isna().all()
    assert "mca_left: too_short" in rows.notes.iloc[0]


def test_a_heartbeat_has_the_valid_beat_of_each_channel(root):
    table = ask(root, "by_heartbeat", file="a2.csv").set_index("heartbeat")
    sql = """
        select heartbeat, {} from {} join recordings using (recording_id)
        where file = 'a2.csv' and {}
    """
    for column, parts in {
        "mca_left_mean_cm_s": ("mean", "beats", "valid and channel like 'MCA%'"),
        "abp_finapres_systolic_mmhg": ("systolic", "beats", "valid and channel like 'Fin%'"),
        "mca_left_with_abp_closing_pressure_mmhg": (
            *("closing_pressure", "pressure_flow", "pressure_channel like 'ABP%'"),
        ),
    }.items():
        assert table[column].dropna().to_dict() == dict(query(root, sql.format(*parts))) != {}
    assert table.time_s.is_monotonic_increasing
    assert set(table.period[table.time_s < 28]) == {"rest"}
    assert table.period[table.time_s.between(28, 31.99)].isna().all()


def study_with_gap(delay=0):
    made = simulate(120, rate_hz=100, abp=True)
    velocity, abp = made.velocity.copy(), np.roll(made.abp, delay)
    velocity[5000:6000] = np.nan
    channels = (
        tcdflow.Channel("MCA", velocity, 100, "cm/s", "cbfv", "MCA"),
        tcdflow.Channel("ABP", abp, 100, "mmHg", "abp"),
    )
    return tcdflow.analyze_recording(tcdflow.Recording("simulated", channels))


def test_a_heartbeat_that_only_pressure_saw_stays_on_the_velocitys_clock():
    table = study_with_gap(delay=110).query("by_heartbeat")
    hidden = table[table.time_s.between(50.5, 59)]
    assert len(hidden) > 5
    assert hidden.mca_mean_cm_s.isna().all()
    assert hidden.abp_mean_mmhg.notna().all()
    steps_s = table.time_s.diff()[table.heartbeat.diff() == 1]
    assert steps_s.to_numpy() == approx(steps_s.median(), abs=0.25)


def test_resampling_follows_the_beats_and_leaves_a_long_gap_empty():
    study = study_with_gap()
    fine = study.query("resampled", rate_hz=10).set_index("time_s")
    assert fine.index.to_numpy() == approx(np.arange(1200) / 10)
    assert fine.mca_mean_cm_s.loc[50:60].isna().all()
    assert fine.abp_mean_mmhg.loc[2:118].notna().all()
    beats = study.beats.query("valid and channel == 'MCA'")
    line = np.interp(fine.loc[2:45].index, beats.onset_s + beats.duration_s / 2, beats["mean"])
    assert fine.mca_mean_cm_s.loc[2:45].to_numpy() == approx(line)
    coarse = study.query("resampled", rate_hz=0.1).set_index("time_s")
    assert coarse.mca_mean_cm_s[20.0] == approx(fine.mca_mean_cm_s.loc[15:25].mean(), abs=0.02)
    bridged = study.query("resampled", max_gap_s=15).set_index("time_s")
    assert bridged.mca_mean_cm_s.loc[50:60].notna().all()


def test_whole_recordings_stand_in_for_periods(root):
    table = ask(root, "by_period", whole=True, measures="mean").set_index("file")
    sql = "select mean from cohort where file = 'e.csv'"
    assert [(table.mca_left_mean_cm_s["e.csv"],)] == query(root, sql)
    assert set(table.period) == {"whole"}
    assert study_with_gap().query("by_period").period.tolist() == ["whole"]


def test_the_protocols_periods_and_co2_are_in_every_table():
    study = co2_study()
    row = study.query("by_period", baseline="rest").set_index("period").loc["gas"]
    assert row.co2_end_tidal_change_mmhg == approx(10, abs=0.5)
    assert row.mca_left_mean_change_percent == approx(30, abs=5)
    for name in ("by_heartbeat", "resampled"):
        table = study.query(name)
        assert table.groupby("period").co2_end_tidal_mmhg.mean().to_dict() == approx(
            {"rest": 38, "gas": 48}, abs=0.5
        )
        assert table.period[table.time_s.between(60, 79.9)].isna().all()
    (response,) = study.query("by_response").itertuples()
    assert response.mca_left_mean_change_percent == approx(30, abs=5)
    assert response.co2_absolute_change_mmhg == approx(10, abs=0.5)
    assert response.mca_right_peak_time_s == study.responses.peak_time_s[1]


@pytest.mark.parametrize(
    "name", [each.table.name for each in STUDY_TABLES if each.table.name != "by_response"]
)
def test_each_table_is_plain_enough_for_any_statistics_package(root, cli, tmp_path, name):
    assert cli("query", name, "--warehouse", root, "--output", tmp_path / "a.csv").status == 0
    header, *rows = csv.reader((tmp_path / "a.csv").read_text("ascii").splitlines())
    assert header[:3] == ["subject", "visit", "group"]
    assert all(map(LEGAL.fullmatch, header))
    assert len(set(header)) == len(header)
    assert rows
    assert not any(cell.startswith("[") or cell == "nan" for row in rows for cell in row)


@pytest.mark.parametrize("name", [each.table.name for each in STUDY_TABLES])
def test_an_empty_warehouse_says_what_is_missing(study, caplog, name):
    assert answer(study.warehouse, name, {}).num_rows == 0
    assert f"No rows: {name} needs" in caplog.text


@pytest.mark.parametrize(
    ("name", "given", "said"),
    [
        ("by_period", {"baseline": "Rest"}, "Choose from: CO2 5%, rest"),
        ("by_period_wide", {"measures": "mean,pi"}, "no such measure.*pulsatility_index"),
        ("by_heartbeat", {"subject": "s1"}, "Choose from: s10, s2"),
        ("resampled", {"rate_hz": 0}, "more than 0"),
    ],
)
def test_a_wrong_parameter_lists_the_choices(root, name, given, said):
    with pytest.raises(UsageError, match=said):
        ask(root, name, **given)


def test_names_stay_legal_and_distinct_and_keep_their_unit():
    long = "mca_left_mean_" + "very long " * 9
    wanted = ["Tête -5%", "tete 5%", "TETE 5%", "2nd", "with", "покой", f"{long}a_cm_s"]
    *short, shortened = distinct_names(wanted)
    assert short == [
        *("tete_minus_5_percent", "tete_5_percent", "tete_5_percent_2", "x_2nd", "x_with", "покой")
    ]
    assert LEGAL.fullmatch(shortened)
    assert shortened.endswith("_a_cm_s")
