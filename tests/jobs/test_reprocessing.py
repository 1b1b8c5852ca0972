"""Reprocessing runs only what a change affects, and views never show half a set."""

import hashlib
import json
import shutil
from types import SimpleNamespace

import pytest

import tcdflow
from stage_fingerprints import PROTOCOL, with_protocol_channels
from tcdflow.schemas.parameters.overrides import override
from tcdflow.signal import pipeline
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.pipeline import STAGES
from warehouses import (
    Direct,
    change_stage,
    column,
    decide,
    grow,
    ingest,
    query,
    reprocess,
    scan,
    scans,
)

WIDE = {"quality": {"fence": 0.2}}
FROM_METRICS = ["metrics", "autoregulation", "pressure_flow", "responses"]
RESULTS = "select * exclude (parameter_set) from beats order by all"


@pytest.fixture
def root(tmp_path):
    ingest(tmp_path / "warehouse", scans(tmp_path / "inbox", 4, abp=True), batches=2)
    return tmp_path / "warehouse"


def current(root):
    return column(root, "select parameter_set from parameter_sets where is_current")[0]


def ids(root):
    return column(root, "select recording_id from recordings order by file")


def test_a_quality_change_detects_no_onsets_and_needs_no_source(root, tmp_path):
    params = tcdflow.Parameters.model_validate(WIDE)
    ingest(tmp_path / "fresh", tmp_path / "inbox", params=params)
    shutil.rmtree(tmp_path / "inbox")
    before, runner = query(root, RESULTS), Direct()
    reprocess(root, WIDE, runner=runner)
    assert set(runner.ran) == {"quality", *FROM_METRICS}
    assert query(root, RESULTS) == query(tmp_path / "fresh", RESULTS) != before


def test_an_onset_change_filters_again_but_does_not_screen_again(root):
    runner = Direct()
    reprocess(root, {"onsets": {"method": "zong"}}, runner=runner)
    assert set(runner.ran) == {stage.name for stage in STAGES} - {"screen", "markers", "breaths"}
    assert not (root / "filter").exists()


def test_every_section_of_the_parameters_belongs_to_a_stage():
    claimed = {section for stage in STAGES for section in stage.sections}
    parts = {f"protocol.{name}" for name, _ in tcdflow.Parameters().protocol}
    assert claimed == set(tcdflow.Parameters.model_fields) - {"protocol"} | parts


def test_a_stage_reads_no_section_that_its_key_leaves_out(tmp_path):
    """Otherwise a change to that section would leave stale results in place."""

    def only(stage, params):
        upstream = {name for each in pipeline.leading_to(stage.writes[0]) for name in each.sections}
        parts = {name: part for name, part in params.protocol if f"protocol.{name}" in upstream}
        sections = {name: section for name, section in params if name in upstream}
        return SimpleNamespace(**sections, protocol=SimpleNamespace(**parts))

    recording = with_protocol_channels(tcdflow.read(scan(tmp_path / "a.csv", abp=True)))
    for preset in (tcdflow.Parameters(), tcdflow.Parameters.published()):
        params = override(preset, {"protocol": PROTOCOL})
        results = InMemory(recording, params)
        for stage in STAGES:
            results.params = only(stage, params)
            assert results.columns(stage.writes[0])


def test_going_back_runs_nothing(root):
    first, before, runner = current(root), query(root, RESULTS), Direct()
    reprocess(root, WIDE)
    assert reprocess(root, {}, runner=runner) == first == current(root)
    assert runner.ran == []
    assert query(root, RESULTS) == before


def test_a_partial_set_is_reachable_but_not_current_until_finished(root):
    first, chosen = current(root), ids(root)[0]
    second = reprocess(root, WIDE, only={chosen})
    assert current(root) == first
    in_second = "select distinct recording_id from all_channels where parameter_set = ?"
    assert column(root, in_second, second) == [chosen]
    reprocess(root, WIDE)
    assert current(root) == second
    assert column(root, "select count(*) from channels") == [8]


def test_later_ingestion_uses_the_new_set_and_going_back_catches_up(root, tmp_path):
    second = reprocess(root, WIDE)
    ingest(root, scan(tmp_path / "later.csv", 9))
    counts = "select parameter_set = ?, is_complete, recording_count from parameter_sets"
    assert query(root, counts, second) == [(False, False, 4), (True, True, 5)]
    reprocess(root, {})
    assert query(root, counts, second) == [(False, True, 5), (True, True, 5)]


def test_every_result_traces_to_its_source_parameters_and_software(root, tmp_path):
    reprocess(root, WIDE)
    sql = """select distinct source_sha256, parameters, software_version
             from beats join provenance using (recording_id, parameter_set)
             where recording_id = ?"""
    ((sha256, parameters, version),) = query(root, sql, ids(root)[0])
    assert sha256 == hashlib.sha256((tmp_path / "inbox/scan-00.csv").read_bytes()).hexdigest()
    assert json.loads(parameters)["quality"]["fence"] == 0.2
    assert version == tcdflow.__version__


def test_a_release_with_a_new_method_updates_the_archive_first(root, tmp_path, monkeypatch):
    first, runner = current(root), Direct()
    change_stage(monkeypatch, "metrics", version=99)
    ingest(root, scan(tmp_path / "later.csv", 9), runner=runner)
    assert runner.ran[:8] == FROM_METRICS * 2
    assert current(root) != first
    assert column(root, "select count(distinct recording_id) from channels") == [5]


def test_decisions_apply_in_every_set_and_follow_a_grown_file(root, tmp_path):
    chosen = ids(root)[0]
    reprocess(root, WIDE)
    span = {"recording_id": chosen, "action": "exclude", "start_s": 0.0, "end_s": 10.0}
    decide(root, {chosen: [span]})
    early = """select count(*) filter (accepted) from all_beats join recordings using (recording_id)
               where file = ? and onset_s < 10 group by parameter_set"""
    assert column(root, early, "scan-00.csv") == [0, 0]
    assert min(column(root, early, "scan-01.csv")) > 0
    ingest(root, grow(tmp_path / "inbox/scan-00.csv"))
    assert column(root, early, "scan-00.csv") == [0]


def test_a_set_that_lost_results_is_not_made_current_and_is_tried_again(root, monkeypatch):
    def exhausted(*inputs):
        raise MemoryError

    first = current(root)
    with monkeypatch.context() as patch:
        change_stage(patch, "metrics", run=exhausted)
        second = reprocess(root, WIDE)
    assert current(root) == first
    runner = Direct()
    reprocess(root, WIDE, runner=runner)
    assert (current(root), set(runner.ran)) == (second, set(FROM_METRICS))
    assert column(root, "select count(*) from channels") == [8]


def test_a_failure_outside_the_filter_stays_on_record(tmp_path, monkeypatch):
    def exhausted(*inputs):
        raise MemoryError

    root = tmp_path / "warehouse"
    with monkeypatch.context() as patch:
        change_stage(patch, "metrics", run=exhausted)
        ingest(root, scans(tmp_path / "inbox", 2))
    reprocess(root, {}, only={ids(root)[0]})
    assert column(root, "select parse_filename(source) from failures") == ["scan-01.csv"]
    assert column(root, "select file from cohort") == ["scan-00.csv"]
