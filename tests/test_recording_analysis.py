"""A whole recording from Python and from `analyze`, against what a warehouse holds for it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import tcdflow
from co2_study import co2_study
from shared_data import shared
from tcdflow.cohort.decisions.revision import read_decisions, revise
from tcdflow.recording_analysis import table_names
from tcdflow.schemas.tables.definition import RECORDING_ID, Column, Table
from tcdflow.signal import pipeline
from tcdflow.signal.stage import WHOLE, Stage
from warehouses import column, decide, ingest, scan

DECISIONS = """\
file,channel,action,name,start,end
a.csv,,period,rest,0,25
a.csv,left,exclude,,30,35
a.csv,ABP,reject,,40,
b.csv,,period,other,0,25
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    ingest(folder / "warehouse", scan(folder / "a.csv", 0, 60, abp=True), scan(folder / "b.csv", 1))
    (folder / "decisions.txt").write_text(DECISIONS)
    with tcdflow.connect(folder / "warehouse") as db:
        revision = revise(db, read_decisions(folder / "decisions.txt"))
    decide(folder / "warehouse", revision.changed)
    return folder


@pytest.fixture(scope="module")
def study(folder):
    return tcdflow.analyze_recording(folder / "a.csv", decisions=folder / "decisions.txt")


@pytest.mark.parametrize("name", table_names())
def test_each_table_is_the_warehouses(folder, study, name):
    ours = getattr(study, name).drop(columns=["read_options", "decided_at"], errors="ignore")
    with tcdflow.connect(folder / "warehouse") as db:
        sql = f"from {name} semi join (from recordings where file = 'a.csv') using (recording_id)"
        stored = db.sql(sql).to_arrow_table().to_pandas()
    assert set(stored) - set(ours) <= {
        "recording_id",
        "parameter_set",
        "read_options",
        "decided_at",
    }

    def in_order(frame):
        rows = json.loads(frame[ours.columns].to_json(orient="records", date_format="iso"))
        return sorted(rows, key=repr)

    assert in_order(ours) == in_order(stored)


def test_decisions_apply_and_the_files_labels_are_kept(study):
    assert study.periods[["channel", "period"]].to_numpy().tolist() == [
        ["MCA L (cm/s)", "rest"],
        ["ABP (mmHg)", "rest"],
    ]
    assert study.beats.query("overruled").channel.tolist() == ["ABP (mmHg)"]
    assert study.spans.query("label == 'excluded'").channel.tolist() == ["MCA L (cm/s)"]


def test_decisions_need_no_file_column_and_may_name_an_id(folder, tmp_path):
    (name,) = column(
        folder / "warehouse", "select recording_id from recordings where file = 'b.csv'"
    )
    for text in ("name,start,end\nrest,0,20", f"recording_id,name,start,end\n{name},rest,0,20"):
        (tmp_path / "d.csv").write_text(text)
        found = tcdflow.analyze_recording(
            tcdflow.read(folder / "b.csv"), decisions=tmp_path / "d.csv"
        )
        assert found.periods.period.tolist() == ["rest"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("file,name,start,end\nc.csv,rest,0,20", "no row about b.csv. It names c.csv"),
        ("file,name,start,end\nc.csv,a,0,900\nb.csv,a,0,900", "line 3: 900 s is outside"),
        ("file,channel,name,start,end\nb.csv,ICP,a,0,9", "Choose from: 'MCA L"),
        ("file,name,start,end\nb.csv,a,0,9\n,b,0,9", "line 3: it names no file"),
    ],
)
def test_a_mistake_in_the_decisions_is_refused(folder, tmp_path, text, said):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(tcdflow.InputError, match=said):
        tcdflow.analyze_recording(folder / "b.csv", decisions=tmp_path / "d.csv")


def test_a_new_stage_appears_by_itself(folder, cli, monkeypatch):
    table = Table("counts", "recording", (RECORDING_ID, Column("n", "int", "")))

    def count(inputs):
        yield WHOLE, {"counts": {"n": np.array([len(inputs.channels)])}}

    stage = Stage(name="counts", version=1, sections=(), needs=(), run=count, tables=(table,))
    monkeypatch.setattr(pipeline, "STAGES", [*pipeline.STAGES, stage])
    assert tcdflow.analyze_recording(folder / "a.csv").counts.n.tolist() == [2]
    assert cli("analyze", folder / "a.csv", "--table", "counts", "--format", "csv").out == "n\n2\n"


def test_a_file_of_beat_means_gives_autoregulation_and_says_why_no_more():
    study = tcdflow.analyze_recording(shared("carnet_sample.csv"))
    gains = study.transfer.query("channel == 'mcav_l'").gain_percent
    assert gains.tolist() == pytest.approx([1.04, 1.48, 1.85], abs=0.005)
    assert study.beats.empty
    assert "taken for beat means" in repr(study)
    assert tcdflow.plot(study).axes[0].get_ylabel().startswith("Gain")


def test_a_period_of_beat_means_equals_that_stretch_alone(tmp_path):
    random = np.random.default_rng(0)
    abp = 90 + random.normal(0, 4, 4000)
    velocity = 0.6 * abp + random.normal(0, 1, 4000)

    def means(part):
        channels = (
            tcdflow.Channel("MCA", velocity[part], 5, "cm/s", "cbfv"),
            tcdflow.Channel("ABP", abp[part], 5, "mmHg", "abp"),
        )
        return tcdflow.Recording("simulated", channels)

    path = tmp_path / "d.csv"
    path.write_text("name,start,end\nlate,400,800")
    late = tcdflow.analyze_recording(means(slice(None)), decisions=path).transfer_by_period
    alone = tcdflow.analyze_recording(means(slice(2000, None))).transfer
    assert late.gain.tolist() == pytest.approx(alone.gain.tolist(), rel=1e-3)
    path.write_text("action,start,end\nexclude,400,800")
    with pytest.raises(tcdflow.UsageError, match="can only name periods"):
        tcdflow.analyze_recording(means(slice(None)), decisions=path)


def test_it_shows_its_results_with_labels_as_text(study):
    channel = tcdflow.Channel("<script>\x1b", study.recording["MCA L"].samples, 100, "cm/s", "cbfv")
    odd = tcdflow.analyze_recording(tcdflow.Recording("simulated", (channel,)))
    assert "&lt;script&gt;" in odd._repr_html_()
    assert "\x1b" not in repr(odd)
    assert str(round(study.channels["mean"][0], 2)) in study._repr_html_()
    assert {"beats", "ari", "events"} <= set(dir(study))
    with pytest.raises(AttributeError, match=r"choose from .*channels"):
        _ = study.beat


def test_a_channel_is_looked_up_by_its_label_or_kind(folder):
    recording = tcdflow.read(folder / "a.csv")
    velocity, abp = recording.channels
    assert [recording[name] for name in ("ABP (mmHg)", "ABP", "mca l", "cbfv")] == [
        *(abp, abp, velocity, velocity)
    ]
    assert "ICP" not in recording
    with pytest.raises(KeyError, match=r"^'ICP' is not a channel's label; choose from 'MCA L"):
        recording["ICP"]
    sides = tuple(tcdflow.Channel(label, abp.samples, 100, kind="cbfv") for label in "LR")
    with pytest.raises(tcdflow.UsageError, match="could be several"):
        tcdflow.Recording("simulated", sides)["cbfv"]


def test_each_function_points_to_the_other(study):
    for source in (study.recording, study.recording["ABP"], "scan.exp"):
        with pytest.raises(tcdflow.UsageError, match="analyze_recording"):
            tcdflow.analyze(source)
    with pytest.raises(tcdflow.UsageError, match=r"samples to analyze\(\)"):
        tcdflow.analyze_recording(np.zeros(5))


def test_parameters_may_be_a_toml_file(folder, tmp_path):
    (tmp_path / "p.toml").write_text("[metrics]\nmin_beats = 500\n")
    study = tcdflow.analyze_recording(folder / "b.csv", tmp_path / "p.toml")
    assert study.channels.status.tolist() == ["too_few_beats"]


def test_analyze_writes_any_table_but_never_over_its_input(folder, study, cli, tmp_path):
    given = "analyze", folder / "a.csv", "--decisions", folder / "decisions.txt"
    assert cli(*given, "--table", "periods", "--output", tmp_path / "p.parquet")[:2] == (0, "")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "p.parquet"), study.periods)
    series = cli(*given, "--table", "resampled", "--param", "rate_hz=1", "--format", "json")
    assert len(json.loads(series.out)) == 60
    for wrong, said in (
        (("--output", folder / "a.csv"), "would overwrite"),
        (("--table", "beets"), "channels, windows, beats"),
        (("--param", "quality.fence=2"), "--set"),
        (("--figure", "ari"), "--plot"),
    ):
        result = cli(*given, *wrong)
        assert result.status == 2
        assert said in result.err


def test_report_takes_a_files_name(folder, cli, tmp_path):
    root = shutil.copytree(folder / "warehouse", tmp_path / "warehouse")
    ingest(root, scan(tmp_path / "later/b.csv", 2))
    ids = column(root, "select recording_id from recordings order by file, source like '%later%'")
    options = "--warehouse", root, "--output", tmp_path / "report"
    for name, expected in (("A", ids[0]), ("later/b.csv", ids[2]), (ids[1][:6], ids[1])):
        assert cli("report", name, *options).out.strip().endswith(f"{expected}.html")
    both = cli("report", "b.csv", *options)
    assert both.status == 2
    assert all(each in both.err for each in ids[1:])


def test_a_marker_that_the_protocol_needs_and_the_file_lacks_is_named():
    assert "period 'recovery' has the status no_marker: 'off' was not found" in repr(co2_study())
