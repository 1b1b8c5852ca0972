"""Onset edits, verdicts on spans and `done`, from a file down to the rows. All is simulated."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from pytest import approx

from tcdflow.cohort.decisions.amendment import decision
from tcdflow.jobs.decisions import store_decisions
from tcdflow.jobs.plan import parameter_set
from tcdflow.schemas.parameters import Parameters
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.store import Snapshot, writing
from warehouses import Direct, column, every_row, ingest, query, quietly, reprocess, scans

HEADER = "file,channel,action,start_s,end_s\n"
MADE = simulate(70, rate_hz=100, abp=True, seed=7)
GAP_S = 40


def record(folder, duration_s):
    velocity = MADE.velocity.copy()
    velocity[100 * GAP_S : 100 * (GAP_S + 3)] = 0
    channels = {"MCA L": velocity, "ABP": MADE.abp}
    write_export(folder / "a.csv", {k: v[: 100 * duration_s] for k, v in channels.items()}, 100)
    return folder / "a.csv"


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edits")
    ingest(folder / "warehouse", record(folder, 60), scans(folder / "others", 10, duration_s=12))
    return folder / "warehouse"


@pytest.fixture
def root(untouched, tmp_path):
    return shutil.copytree(untouched, tmp_path / "warehouse")


@pytest.fixture
def review(root, cli):
    def run(rows, *options, header=HEADER, status=0):
        (root.parent / "d.csv").write_text(header + rows)
        result = cli("review", root.parent / "d.csv", "--warehouse", root, *options)
        assert result.status == status, result.err
        return result.err

    return run


def beats(root, columns="onset_s", where="true", channel="MCA L"):
    sql = f"select {columns} from beats where channel = ? and {where} order by onset_s"
    return (query if "," in columns else column)(root, sql, channel)


def test_a_moved_onset_changes_its_two_beats_and_keeps_its_number(root, review):
    before = beats(root, "onset_s, heartbeat, duration_s")
    at = before[10][0]
    rows = f"a,MCA L,add,{at + 0.04},\na,MCA L,delete,{at},"
    review(rows)
    after = beats(root, "onset_s, heartbeat, duration_s")
    assert after[:9] + after[11:] == before[:9] + before[11:]
    assert after[9][2] == approx(before[9][2] + 0.04)
    assert after[10] == approx((at + 0.04, before[10][1], before[10][2] - 0.04))
    assert beats(root, where="repair = 'manual'") == [approx(at + 0.04)]
    assert "changed: 0 of 1" in review(rows)
    assert "changed: 0 of 1" in review(rows, "--replace")


def test_edits_leave_every_other_heartbeat_paired(root, review, untouched):
    onset_s = beats(root)
    review(f"a,MCA L,delete,{onset_s[10]},\na,MCA L,add,{onset_s[20] + 0.4:.2f},")
    numbers = dict(beats(untouched, "onset_s, heartbeat"))
    del numbers[onset_s[10]]
    assert dict(beats(root, "onset_s, heartbeat")) == numbers | {round(onset_s[20] + 0.4, 2): None}
    assert beats(root, "heartbeat", channel="ABP") == beats(untouched, "heartbeat", channel="ABP")
    assert beats(root, "repair", "repair <> 'none'") == ["extended", "split", "manual"]
    assert onset_s[20] not in beats(root, where="accepted")


def test_edits_hold_in_every_set_and_in_a_longer_file(root, review):
    reprocess(root, {"repair": {"alignment": "upslope"}})
    at = beats(root)[10]
    review(f"a,MCA L,delete,{at},\na,MCA L,add,{at + 0.3:.2f},")
    reprocess(root, {"quality": {"fence": 2.5}})
    sql = f"select onset_s from all_beats where channel = 'MCA L' and abs(onset_s - {at}) < 0.4"
    assert column(root, sql) == [approx(at + 0.3)] * 3
    ingest(root, record(root.parent, 70))
    assert beats(root)[-1] > 68
    assert beats(root, where=f"abs(onset_s - {at}) < 0.4") == [approx(at + 0.3)]


def test_taking_edits_back_restores_every_row(root, review, untouched):
    at = beats(root)[10]
    review(f"a,MCA L,add,{at + 0.4},")
    review(f"a,MCA L,delete,{at + 0.41},")
    assert every_row(root) == every_row(untouched)
    review(f"a,,add,{at + 0.5},")
    review(f"a,MCA L,delete,{at + 0.5},")
    assert column(root, "select channel from beats where repair = 'manual'") == ["ABP"]
    review("a,,clear,,")
    assert every_row(root) == every_row(untouched)


def test_an_edit_that_fits_no_onset_is_refused_unless_it_is_a_record(root, review):
    rows = f"a,MCA L,add,{GAP_S + 1},\na,MCA L,delete,{GAP_S + 2},"
    message = review(rows, status=1)
    assert "line 2: no onset can be added" in message
    assert "line 3: there is no onset within" in message
    before, header = beats(root), HEADER.replace("\n", ",decided_at\n")
    dated = "".join(f"{row},2025-03-31T16:05:00+02:00\n" for row in rows.splitlines())
    assert "line 3 is kept, though there is no onset" in review(dated, header=header)
    assert column(root, "select decided_at from decisions") == [datetime(2025, 3, 31, 14, 5)] * 2
    assert beats(root) == before


def test_the_last_verdict_on_a_beat_counts_within_a_span_too(root, review):
    t = beats(root)

    def rejected():
        return [t.index(each) for each in beats(root, where="reject_reason = 'overruled'")]

    review(f"a,,reject,{t[5] + 0.3},{t[12]}\na,MCA L,accept,{t[7]},")
    assert rejected() == [5, 6, 8, 9, 10, 11]
    review(f"a,MCA L,accept,{t[3]},{t[6]}\na,,accept,{t[10] + 0.3},")
    assert rejected() == [6, 8, 9, 11]
    assert beats(root, where="overruled") == t[3:12]
    message = review(f"a,,reject,{t[20]},{t[25]}\na,,accept,{t[23]},{t[28]}", status=1)
    assert "both accepted and rejected" in message


def test_a_row_copied_from_beats_overrules_that_beat_alone(root, review):
    onset_s, duration_s = beats(root, "onset_s, duration_s")[10]
    header = "file,channel,action,onset_s,duration_s\n"
    review(f"a,MCA L,reject,{onset_s},{duration_s}", header=header)
    assert beats(root, where="overruled") == [onset_s]
    assert column(root, "select end_s from decisions") == [None]


def test_only_the_stages_that_read_a_decision_run_again(root, review, monkeypatch):
    runner = Direct()
    monkeypatch.setattr("tcdflow.jobs.stages.DirectRunner", lambda: runner)
    review("a,done,A\na,done,B", header="file,action,reviewer\n")
    assert runner.ran == []
    assert query(root, "select reviewer, start_s, end_s from decisions") == [
        *(("A", 0, 60), ("B", 0, 60))
    ]
    review(f"a,MCA L,delete,{beats(root)[10]},")
    assert runner.ran[:4] == ["heartbeats", "peaks", "quality", "metrics"]
    runner.ran.clear()
    review("a,,exclude,1,2")
    assert runner.ran[0] == "metrics"


def test_reviewing_a_batch_one_by_one_does_not_scatter_it(root, review, untouched):
    for number in range(10):
        review(f"scan-{number:02},,exclude,1,2")
    key = parameter_set(Parameters()).keys["beats"]
    assert sum((p.table, p.key) == ("beats", key) for p in Snapshot(root).catalog.parts()) <= 9
    assert beats(root, "onset_s, mean") == beats(untouched, "onset_s, mean")
    assert column(root, "select count(*) from spans where label = 'excluded'") == [10]


def test_a_file_that_waits_for_the_lock_keeps_what_was_decided_meanwhile(root, review, caplog):
    (name,) = column(root, "select recording_id from recordings where file = 'a.csv'")
    meanwhile = decision(recording_id=name, action="exclude", start_s=1.0, end_s=2.0)
    with ThreadPoolExecutor() as pool:
        with writing(root) as store:
            waiting = pool.submit(review, "a,,exclude,5,6")
            for _ in range(3000):
                if "Waiting" in caplog.text:
                    break
                time.sleep(0.02)
            assert "Waiting" in caplog.text
            store_decisions(store, {name: [meanwhile]}, Direct(), quietly)
        waiting.result()
    assert column(root, "select start_s from decisions order by 1") == [1, 5]
