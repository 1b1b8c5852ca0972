"""One protocol over a warehouse of simulated recordings."""

import tomllib

import numpy as np
import pytest

from tcdflow import InputError, Parameters, UsageError
from tcdflow.cli.commands.parameters import parameters
from tcdflow.cli.options import Tuning
from tcdflow.cohort.decisions.revision import read_decisions, revise
from tcdflow.report import write_recording_report
from tcdflow.simulation import simulate
from tcdflow.simulation.capnograms import capnogram
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.database import connect
from warehouses import Direct, column, ingest, query, reprocess

WORDS = {"marker": "Smith", "epoch_s": [-5, 9], "baseline_s": [-5, 0], "interest_s": [2, 8]}
PROTOCOL = {
    "triggers": {"Smith": {"channel": "smith's box"}},
    "periods": {"Smith 5.0% \N{GRINNING FACE}": {"marker": "Smith", "span_s": [0, 10]}},
    "responses": {"Smith's words": WORDS},
}
PARAMS = Parameters.model_validate({"protocol": PROTOCOL})


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "inbox").mkdir()
    for seed, name in enumerate(("a1", "a2", "b1")):
        channels = {
            "MCA L (cm/s)": simulate(60, rate_hz=100, seed=seed).velocity,
            "Smith CO2 (mmHg)": capnogram(np.full(6000, 40.0), 100).samples,
            "Smith's box (V)": 5.0 * (name != "a2") * np.isin(np.arange(6000) // 100, (10, 40)),
        }
        write_export(folder / "inbox" / f"{name}.csv", channels, 100)
    ingest(folder / "warehouse", folder / "inbox", params=PARAMS)
    return folder / "warehouse"


def test_a_recording_that_lacks_the_marker_has_no_period_and_says_so(root):
    sql = "select file, start_s, end_s from stretches join recordings using (recording_id)"
    assert sorted(query(root, sql)) == [
        (file, start_s, start_s + 10) for file in ("a1.csv", "b1.csv") for start_s in (10, 40)
    ]
    sql = "select status from protocol where status <> 'ok' order by all"
    assert column(root, sql) == ["no_marker", "no_marker", "no_pulses"]


@pytest.mark.parametrize(
    ("part", "stages"),
    [
        ({"responses": {"words": WORDS}}, set()),
        ({"periods": {}}, {"metrics", "autoregulation", "pressure_flow", "breaths"}),
    ],
)
def test_changing_one_part_reruns_only_what_follows_from_it(root, part, stages):
    runner = Direct()
    reprocess(root, {"protocol": PROTOCOL | part}, runner=runner)
    reprocess(root, {"protocol": PROTOCOL})
    assert set(runner.ran) == stages | {"responses"}


def test_a_deidentified_report_has_the_results_and_none_of_the_names(root, tmp_path):
    (chosen,) = column(root, "select recording_id from recordings where file = 'a1.csv'")
    page = write_recording_report(root, chosen, tmp_path / "a.html", deidentify=True).read_text()
    assert 'id="responses"' in page
    assert 'id="co2"' in page
    assert "Smith " not in page
    assert "smith&#39;" not in page.lower()
    assert '"Smith' not in page


def revised(root, path, *rows):
    path.write_text("\n".join(["file,channel,name,marker,start,end", *rows]))
    with connect(root) as db:
        revision = revise(db, read_decisions(path))
        files = dict(db.sql("select recording_id, file from recordings").fetchall())
    found = {files[name]: own for name, own in revision.decisions.items()}
    return {f: [row["start_s"] for row in own] for f, own in found.items()}, revision.messages


def test_a_wildcard_fits_many_files_and_yields_to_a_files_own_row(root, tmp_path):
    found, _ = revised(root, tmp_path / "d.csv", "inbox/a?,MCA*,rest,,0,9", "a2.csv,left,rest,,3,9")
    assert found == {"a1.csv": [0], "a2.csv": [3]}
    with pytest.raises(InputError, match="matches no ingested file"):
        revised(root, tmp_path / "d.csv", "c*,,rest,,0,9")


def test_a_wildcard_row_counts_from_triggers_and_names_the_files_that_lack_them(root, tmp_path):
    found, messages = revised(root, tmp_path / "d.csv", "*,*,task,Smith,1,9")
    assert found == {"a1.csv": [11, 41], "a2.csv": [], "b1.csv": [11, 41]}
    assert "line 2 is skipped for a2.csv" in messages[0]
    with pytest.raises(InputError, match="'bell' is not a time or a marker"):
        revised(root, tmp_path / "d.csv", "*,,task,bell,1,9")


def test_the_printed_parameters_are_read_back_the_same(capsys):
    class Given:
        def resolve(self):
            return PARAMS

    parameters(tuning=Given())
    again = Parameters.model_validate(tomllib.loads(capsys.readouterr().out))
    assert (again, hash(again)) == (PARAMS, hash(PARAMS))


def test_a_files_periods_replace_the_stored_ones_and_set_changes_one(tmp_path):
    path = tmp_path / "protocol.toml"
    path.write_text("[protocol.periods.rest]\nspan_s = [0, 60]")
    changes = ('protocol.periods."5.0%".span_s=60,90', "protocol.triggers.Smith=false")
    protocol = Tuning(params=path, set=changes).resolve(PARAMS).protocol
    assert (list(protocol.periods), protocol.triggers) == (["5.0%", "rest"], {})
    assert protocol.responses == PARAMS.protocol.responses
    with pytest.raises(UsageError, match=r"no parameter protocol\.periods\.a\.span\. .*span_s"):
        Tuning(set=("protocol.periods.a.span=0,9",)).resolve()
