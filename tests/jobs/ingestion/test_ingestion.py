"""What ingestion reads and stores, and how a bad file fails alone."""

import errno
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import tcdflow
from tcdflow.jobs import maintenance
from tcdflow.jobs.ingestion import reading
from tcdflow.schemas.errors import UsageError
from tcdflow.signal.pipeline import stage_named
from tcdflow.warehouse import arrays
from tcdflow.warehouse.files import sha256
from tcdflow.warehouse.store import Snapshot
from warehouses import (
    Direct,
    change_stage,
    column,
    every_row,
    files,
    ingest,
    query,
    reprocess,
    scan,
    scans,
)


def untimed(path, seed=0):
    """An export with no time column, so it needs --rate."""
    lines = scan(path, seed).read_text().splitlines()[1:]
    path.write_text("".join(line.split(",")[1] + "\n" for line in lines))
    return path


def test_the_same_content_again_adds_nothing_and_runs_nothing(root, inbox):
    assert ingest(root, inbox).added == 3
    before, runner = every_row(root), Direct()
    summary = ingest(root, inbox, runner=runner)
    assert (summary.added, summary.known, runner.ran) == (0, 3, [])
    assert every_row(root) == before


def test_an_unchanged_file_is_not_even_opened(root, inbox, monkeypatch):
    ingest(root, inbox)
    opened, real_open = [], type(inbox).open
    monkeypatch.setattr(
        type(inbox), "open", lambda path, *a, **k: opened.append(path) or real_open(path, *a, **k)
    )
    new = scan(inbox / "new.csv", 9)
    ingest(root, inbox)
    assert {path for path in opened if path.parent == inbox} == {new}


def test_rows_do_not_depend_on_how_files_fall_into_batches(tmp_path, inbox):
    ingest(tmp_path / "one", inbox)
    ingest(tmp_path / "three", inbox, batches=3)
    assert len(Snapshot(tmp_path / "three").catalog.batches) == 3
    assert every_row(tmp_path / "one") == every_row(tmp_path / "three")


def test_source_files_are_never_changed(root, inbox):
    def state():
        return {path: (path.read_bytes(), path.stat().st_ctime_ns) for path in inbox.iterdir()}

    before = state()
    ingest(root, inbox)
    assert state() == before


def test_raw_samples_are_stored_bit_for_bit_across_chunks(root, tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "GROUP_VALUES", 1000)
    path = scan(tmp_path / "a.csv", duration_s=100, abp=True)
    lines = path.read_text().splitlines()
    lines[500] = lines[500].split(",")[0] + ",NaN,0.1234567890123456"
    path.write_text("\n".join(lines) + "\n")
    ingest(root, path)
    store = Snapshot(root)
    ((name, batch),) = store.batch_of().items()
    stored = (
        arrays.raw_samples(store.root, store.catalog.batches[batch])
        .channels(name, pulse=True)
        .values()
    )
    for kept, given in zip(stored, tcdflow.read(path).channels, strict=True):
        np.testing.assert_array_equal(kept.samples, given.samples)
        assert vars(replace(kept, samples=None)) == vars(replace(given, samples=None))


def test_a_file_still_being_written_waits(root, inbox):
    waiting = ingest(root, inbox, settle_s=3600)
    assert (waiting.waiting, waiting.added, waiting.failures) == (3, 0, [])
    assert ingest(root, inbox, settle_s=1e-6).added == 3


def test_a_device_clock_that_runs_ahead_does_not_hold_a_file_back(root, inbox):
    os.utime(inbox / "scan-00.csv", (4e9, 4e9))
    assert ingest(root, inbox, settle_s=1e-6).added == 3


def test_a_file_that_changes_while_being_read_is_not_stored_under_the_wrong_id(root, inbox):
    class Late(Direct):
        def advance(self, jobs):
            scan(inbox / "scan-00.csv", 0, duration_s=40)
            return super().advance(jobs)

    assert ingest(root, inbox, runner=Late()).added == 3
    sql = "select source_sha256, duration_s from recordings where file = 'scan-00.csv'"
    assert query(root, sql) == [(sha256(inbox / "scan-00.csv"), 40)]
    assert ingest(root, inbox).known == 3
    assert query(root, "from failures") == []


def test_a_bad_file_fails_alone_and_is_not_retried_until_asked(root, inbox):
    (inbox / "empty.csv").touch()
    summary = ingest(root, inbox)
    assert (summary.added, len(summary.failures)) == (3, 1)
    ((source, stage, error),) = query(root, "from failures")
    assert (source, stage) == (str(inbox / "empty.csv"), "ingest")
    assert "empty" in error

    runner = Direct()
    assert [each.new for each in ingest(root, inbox, runner=runner).failures] == [False]
    assert runner.ran == []
    ingest(root, inbox, runner=runner, retry_failed=True)
    assert runner.ran == ["ingest"]


@pytest.mark.parametrize("cure", [scan, os.unlink], ids=["mended", "deleted"])
def test_a_failure_is_cleared_with_its_cause(root, inbox, cure):
    (inbox / "empty.csv").touch()
    ingest(root, inbox)
    cure(inbox / "empty.csv")
    assert ingest(root, inbox).failures == []
    assert query(root, "from failures") == []


def test_a_good_version_stays_when_its_file_goes_bad(root, inbox):
    ingest(root, inbox)
    (inbox / "scan-00.csv").write_bytes(b"")
    assert len(ingest(root, inbox).failures) == 1
    assert len(files(root)) == 3
    scan(inbox / "scan-00.csv", 0, duration_s=40)
    assert ingest(root, inbox).replaced == 1
    assert len(files(root)) == 3


def test_a_missing_path_is_a_failure_that_names_it(root, inbox):
    (failure,) = ingest(root, inbox, inbox / "absent.csv").failures
    assert failure.source.endswith("absent.csv")
    assert "No such file" in failure.error


def test_new_reading_options_retry_a_failure_and_replace_a_reading(root, tmp_path):
    path = untimed(tmp_path / "a.csv")
    assert "--rate" in ingest(root, path).failures[0].error
    assert ingest(root, path, reading={"rate_hz": 50}).added == 1
    assert ingest(root, path, reading={"rate_hz": 100}).replaced == 1
    assert ingest(root, path).known == 1
    assert column(root, "select rate_hz from channels") == [100]


def test_stray_files_are_counted_and_are_no_failures(root, inbox):
    (inbox / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    (inbox / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    for _ in range(2):
        summary = ingest(root, inbox)
        assert (summary.skipped, summary.failures) == (2, [])


def test_a_warehouse_inside_the_inbox_is_not_ingested(inbox):
    ingest(inbox / "warehouse", inbox)
    summary = ingest(inbox / "warehouse", inbox)
    assert (summary.known, summary.skipped, summary.failures) == (3, 0, [])


def test_a_name_that_is_not_utf8_is_ingested_once(root, tmp_path):
    scan(tmp_path / "inbox" / os.fsdecode(b"m\xfcller.csv"))
    assert ingest(root, tmp_path / "inbox").added == 1
    assert ingest(root, tmp_path / "inbox").known == 1


def test_a_disk_fault_that_outlasts_the_retries_fails_its_file_alone(root, inbox, monkeypatch):
    real = reading.read_with

    def faulty(path, options):
        if path.name == "scan-01.csv":
            raise OSError(errno.EIO, "Input/output error")
        return real(path, options)

    with monkeypatch.context() as patch:
        patch.setattr(reading, "read_with", faulty)
        assert ingest(root, inbox).added == 2
    assert ingest(root, inbox).added == 1


def test_a_recording_that_breaks_a_stage_fails_alone_and_keeps_its_samples(
    root, inbox, monkeypatch
):
    scan(inbox / "odd.csv", duration_s=31)

    repair = stage_named("repair").run

    def fragile(inputs):
        if any(channel.duration_s == 31 for channel in inputs.channels.values()):
            raise IndexError("no such beat")
        return repair(inputs)

    change_stage(monkeypatch, "repair", run=fragile)
    assert len(ingest(root, inbox).failures) == 1
    assert query(root, "select parse_filename(source), stage from failures") == [
        ("odd.csv", "repair")
    ]
    assert len(files(root)) == 4
    assert column(root, "select count(*) from channels") == [3]

    monkeypatch.undo()
    shutil.rmtree(inbox)
    reprocess(root, {})
    assert query(root, "from failures") == []
    assert column(root, "select count(*) from channels") == [4]


def test_parameters_other_than_the_current_set_are_refused(root, inbox):
    wide = tcdflow.Parameters.model_validate({"quality": {"fence": 3.0}})
    ingest(root, inbox, params=wide)
    with pytest.raises(UsageError, match="tcdflow reprocess"):
        ingest(root, inbox, params=tcdflow.Parameters())


def test_a_rate_for_one_file_of_a_folder_leaves_the_stored_ones_alone(root, tmp_path):
    inbox = scans(tmp_path / "inbox", 1)
    ingest(root, inbox, untimed(inbox / "a.csv", 1), reading={"rate_hz": 100})
    untimed(inbox / "b.csv", 2)
    summary = ingest(root, inbox, reading={"rate_hz": 125})
    assert column(root, "select rate_hz from cohort order by file") == [100, 125, 100]
    assert summary.failures == []
    assert "give the file by name" in summary.warnings[0]
    ingest(root, inbox / "a.csv", reading={"rate_hz": 125})
    assert column(root, "select rate_hz from cohort order by file") == [125, 125, 100]


def test_a_failure_does_not_outlive_a_mistyped_or_deleted_file(root, inbox, tmp_path):
    ingest(root, inbox, tmp_path / "typo.csv")
    (inbox / "scan-00.csv").write_bytes(b"")
    ingest(root, inbox)
    (inbox / "scan-00.csv").unlink()
    ingest(root, inbox)
    assert (query(root, "from failures"), len(files(root))) == ([], 3)


def test_many_small_runs_are_merged_without_being_asked(root, tmp_path, monkeypatch):
    monkeypatch.setattr(maintenance, "SPARE_BATCHES", 3)
    for seed in range(4):
        ingest(root, scan(tmp_path / f"{seed}.csv", seed))
    assert (len(Snapshot(root).catalog.batches), len(files(root))) == (1, 4)


def test_a_warehouse_cannot_be_its_own_inbox(inbox):
    with pytest.raises(UsageError, match="folder apart"):
        ingest(inbox, inbox)
