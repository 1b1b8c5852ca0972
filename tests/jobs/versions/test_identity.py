"""Identity comes from the samples, and only `forget` destroys them. All data is simulated."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from exports import examination, export, write
from tcdflow.cohort.decisions.revision import read_decisions, revise
from tcdflow.jobs import migration
from tcdflow.queries.running import answer
from tcdflow.schemas.errors import UsageError
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.store import Writer, writing
from warehouses import (
    change_stage,
    column,
    decide,
    describe,
    every_row,
    forget,
    grow,
    ingest,
    query,
    restore,
    scan,
)

STORED = "select file, duration_s from recordings order by all"
SPANS = "select channel, start_s, end_s from spans where label = 'excluded'"


@pytest.fixture
def inbox(tmp_path):
    return tmp_path / "inbox"


def review(root, rows):
    path = root.parent / "decisions.csv"
    path.write_text(f"file,channel,action,start_s,end_s\n{rows}\n")
    decide(root, consistently(root, lambda db: revise(db, read_decisions(path))).changed)


def doubts(root):
    problems = answer(root, "audit", {})["problems"].to_pylist()
    return [each for row in problems for each in row if "same examination" in each]


def test_trimming_a_copy_leaves_the_full_recording(root, inbox):
    shutil.copy(export(inbox / "a.csv"), inbox / "copy.csv")
    ingest(root, inbox)
    export(inbox / "copy.csv", end_s=8)
    assert ingest(root, inbox).known == 2
    assert query(root, STORED) == [("a.csv", 20)]


def test_the_next_patient_under_the_same_name_takes_neither_place_nor_subject(root, inbox):
    ingest(root, export(inbox / "export.csv"))
    manifest = root.parent / "manifest.csv", "file,subject\nexport.csv,first\n"
    describe(root, *manifest)
    assert ingest(root, export(inbox / "export.csv", 1, end_s=15)).added == 1
    sql = "select duration_s, subject from cohort order by all"
    assert query(root, sql) == [(15, None), (20, "first")]
    describe(root, *manifest)
    assert query(root, sql) == [(15, None), (20, "first")]


def test_a_shared_calibration_wave_makes_no_two_examinations_one(root, inbox):
    wave = (60 + 30 * np.sin(np.arange(1000) / 15)).round(2)
    for seed in range(2):
        ingest(root, write(inbox / "export.csv", np.r_[wave, examination(seed)[:1000]]))
    first, _ = column(root, "select recording_id from recordings")
    assert len(forget(root, first).erased) == 1
    assert ingest(root, write(inbox / "b.csv", np.r_[wave, examination(2)[:1000]])).added == 1


def test_a_file_that_grows_in_a_moved_folder_is_one_recording_to_forget(root, inbox):
    ingest(root, export(inbox / "old/a.csv").parent)
    (first,) = column(root, "select recording_id from recordings")
    (inbox / "old").rename(inbox / "new")
    assert ingest(root, export(inbox / "new/a.csv", end_s=30)).replaced == 1
    assert query(root, STORED) == [("a.csv", 30)]
    assert forget(root, first).sources == [str(inbox / "new/a.csv")]
    assert query(root, "from versions") == []


def test_a_file_that_is_moved_and_corrected_supersedes_itself(root, inbox):
    ingest(root, export(inbox / "old/a.csv"))
    shutil.rmtree(inbox / "old")
    samples = examination(0)[:2000].copy()
    samples[500:510] = 60
    assert ingest(root, write(inbox / "new/a.csv", samples)).replaced == 1
    assert column(root, "select reason from versions order by all") == ["corrected", None]


@pytest.mark.parametrize("batches", [1, 5])
def test_copies_saved_in_other_ways_are_one_however_they_are_shared_out(root, inbox, batches):
    export(inbox / "a-cut.csv", start_s=3)
    export(inbox / "b-whole.csv")
    export(inbox / "c-crlf.csv", line_end="\r\n")
    export(inbox / "d-middle.csv", start_s=5, end_s=12)
    write(inbox / "e-rounded.csv", examination(0)[:2000].round(1))
    summary = ingest(root, inbox, batches=batches)
    assert (summary.added, summary.replaced, summary.known) == (1, 0, 4)
    assert query(root, STORED) == [("b-whole.csv", 20)]


def test_a_doubtful_overlap_keeps_both_and_is_audited(root, inbox):
    export(inbox / "a.csv")
    export(inbox / "b.csv", start_s=12, end_s=32)
    assert ingest(root, inbox).added == 2
    assert ["they share 8 s of samples" in each for each in doubts(root)] == [True, True]


def test_a_file_cut_and_grown_is_one_unless_both_stand_side_by_side(root, inbox):
    ingest(root, export(inbox / "a.csv"))
    assert ingest(root, export(inbox / "a.csv", start_s=2, end_s=24)).replaced == 1
    assert column(root, "select offset_s from versions where not is_current") == [-2]
    assert ingest(root, export(inbox / "b.csv", start_s=3, end_s=26)).added == 1
    assert len(doubts(root)) == 2


def test_decisions_and_manifest_rows_follow_a_new_label_and_an_earlier_start(root, inbox):
    ingest(root, export(inbox / "a.csv", start_s=4))
    (first,) = column(root, "select recording_id from recordings")
    describe(root, root.parent / "m.csv", f"recording_id,channel,subject\n{first},MCA L,007\n")
    review(root, "a.csv,MCA L,exclude,2,6")
    ingest(root, export(inbox / "a.csv", label="MCA R (cm/s)"))
    assert query(root, SPANS) == [("MCA R (cm/s)", 6, 10)]
    assert column(root, "select subject from cohort") == ["007"]

    restore(root, first)
    assert query(root, SPANS) == [("MCA L (cm/s)", 2, 6)]
    assert ingest(root, inbox).known == 1
    sql = "select recording_id = ?, is_current, reason, offset_s from versions order by all"
    assert query(root, sql, first) == [(False, False, "restored", -4), (True, True, None, 0)]
    assert column(root, "select subject from cohort") == ["007"]


def test_a_manifest_row_that_stops_fitting_is_told(root, inbox):
    ingest(root, export(inbox / "x/a.csv"))
    describe(root, root.parent / "m.csv", "file,subject\na.csv,007\n")
    assert "line 2 described" in ingest(root, export(inbox / "y/a.csv", 1)).warnings[-1]


def test_end_stays_open_and_a_number_does_not(root, inbox):
    export(inbox / "a.csv")
    export(inbox / "b.csv", 1)
    ingest(root, inbox)
    first = column(root, "select recording_id from recordings")[0]
    review(root, "a.csv,,exclude,10,end\nb.csv,,exclude,11,20")
    ingest(root, export(inbox / "a.csv", end_s=30), export(inbox / "b.csv", 1, end_s=30))
    assert sorted(row[1:] for row in query(root, SPANS)) == [(10, 30), (11, 20)]
    with pytest.raises(UsageError, match="contains all of it"):
        restore(root, first)


def test_a_review_leaves_the_rows_of_an_earlier_method(root, inbox, monkeypatch):
    ingest(root, export(inbox / "a.csv"))
    change_stage(monkeypatch, "metrics", version=99)
    review(root, "a.csv,,exclude,10,end")
    assert column(root, "select count(distinct parameter_set) from all_channels") == [2]
    assert column(root, "select is_complete from parameter_sets") == [True, True]


def test_a_share_that_returns_is_no_failure(root, inbox):
    ingest(root, export(inbox / "a.csv").parent)
    away = inbox.rename(inbox.with_name("away"))
    assert len(ingest(root, inbox).failures) == 1
    away.rename(inbox)
    assert (ingest(root, inbox).failures, query(root, "from failures")) == ([], [])


def test_forgetting_erases_every_version_and_nothing_brings_it_back(root, inbox):
    ingest(root, export(inbox / "secret.csv"), export(inbox / "other.csv", 1))
    manifest = root.parent / "m.csv", "file,subject\nsecret.csv,SECRET\nother.csv,2\n"
    describe(root, *manifest)
    ingest(root, export(inbox / "secret.csv", label="MCA R (cm/s)"))
    (hidden,) = column(root, "select recording_id from versions where not is_current")
    done = forget(root, hidden)
    assert (len(done.erased), done.manifests) == (2, [str(manifest[0])])

    export(inbox / "secret-cut.csv", start_s=3, end_s=30)
    assert ingest(root, inbox).forgotten == 2
    assert "forgotten recording: line 2" in describe(root, *manifest)[0]
    stored = repr([pq.read_table(path).to_pydict() for path in root.rglob("*.parquet")]).lower()
    assert not any(mark in stored for mark in ("secret", *done.erased))
    assert ingest(root, inbox / "secret.csv", readmit=True).added == 1
    describe(root, *manifest)
    assert column(root, "select subject from cohort order by all") == ["2", "SECRET"]


def test_a_channel_option_for_a_folder_touches_only_the_files_that_have_it(root, inbox):
    export(inbox / "a.csv")
    scan(inbox / "b.csv", 1, duration_s=10, abp=True)
    ingest(root, inbox)
    export(inbox / "c.csv", 2)
    summary = ingest(root, inbox, reading={"channels": {"ABP": "icp"}})
    assert (summary.added, summary.replaced, summary.known) == (1, 1, 1)
    assert not [each for each in summary.warnings if "b.csv" not in each]
    assert column(root, "select file from recordings where read_options <> '{}'") == ["b.csv"]


def test_format_1_migrates_though_interrupted_and_keeps_out_what_it_forgot(
    root, inbox, monkeypatch
):
    shutil.copytree(Path(__file__).parents[2] / "warehouse/released/format-1/warehouse", root)
    before = every_row(root)

    def interrupted(*arguments, **changes):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, writing(root) as store:
        patch.setattr(Writer, "commit", interrupted)
        with pytest.raises(KeyboardInterrupt):
            migration.migrate(store)
    assert every_row(root) == before
    with writing(root) as store:
        migration.migrate(store)
    assert every_row(root) == before

    grow(scan(inbox / "moved-and-grown.csv", 1, duration_s=20, abp=True))
    grow(scan(inbox / "forgotten-and-grown.csv", 3, duration_s=10))
    summary = ingest(root, inbox)
    assert (summary.added, summary.replaced, summary.forgotten) == (0, 1, 1)
    sql = "select subject, period from cohort join periods using (recording_id, channel)"
    assert query(root, sql) == [("007", "rest")] * 2
