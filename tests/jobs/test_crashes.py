"""Real processes, killed or starved at many points, never harm what is stored."""

import shutil
import signal
import tempfile
from pathlib import Path

import pytest

import faults
from tcdflow.jobs.maintenance import damaged_parts
from tcdflow.warehouse.store import Snapshot
from warehouses import column, every_row, ingest, query, quietly, scan, scans

OPERATIONS = [faults.ingestion, faults.reprocessing, faults.compaction]


def prepared(folder):
    """A warehouse of three batches, and an inbox with two new files and a grown one."""
    inbox = scans(folder / "inbox", 3, duration_s=10)
    ingest(folder / "start", inbox, batches=3)
    scans(inbox, 2, first=3, duration_s=10)
    scan(inbox / "scan-00.csv", 0, duration_s=15)
    return folder / "start", inbox


def assert_whole(rows, before, after):
    """Each recording is in every view, as it was or as it will be, or else in none."""
    ids = {row[0] for row in rows["recordings"]}
    for view in ("channels", "windows", "beats"):
        assert {row[0] for row in rows[view]} == ids
        for name in ids:
            now, old, new = (
                [r for r in each[view] if r[0] == name] for each in (rows, before, after)
            )
            assert now in (old, new)
        assert len({row[-1] for row in rows[view]}) == 1, "one parameter set at a time"
    assert len({row[1] for row in rows["recordings"]}) == len(ids), "one version of each file"
    assert {row[2] for row in rows["sources"]} == ids


@pytest.mark.parametrize("operation", OPERATIONS)
def test_kill_9_leaves_whole_batches_and_a_rerun_gives_the_undisturbed_rows(operation, tmp_path):
    start, inbox = prepared(tmp_path)
    calm, trace = shutil.copytree(start, tmp_path / "calm"), tmp_path / "trace"
    assert faults.exit_code(faults.killed_at, None, trace, operation, calm, inbox) == 0
    before, after = every_row(start), every_row(calm)

    events = trace.read_text().splitlines()
    commits = [number for number, event in enumerate(events) if event.endswith("warehouse.json")]
    points = {*commits, *(each + 1 for each in commits), *range(0, len(events), len(events) // 8)}
    points.discard(len(events))
    assert len(commits) >= 2
    for point in sorted(points):
        root = shutil.copytree(start, tmp_path / f"killed-{point}")
        code = faults.exit_code(faults.killed_at, point, trace, operation, root, inbox)
        assert code == -signal.SIGKILL
        assert_whole(every_row(root), before, after)
        operation(root, inbox)
        assert every_row(root) == after, events[point]
        assert len(list(root.rglob("*.parquet"))) == len(list(calm.rglob("*.parquet")))


def test_two_ingestions_at_once_add_no_duplicate_and_break_no_query(tmp_path):
    root = tmp_path / "warehouse"
    ingest(root, scan(tmp_path / "first.csv", 99))
    folders = scans(tmp_path / "a", 12), scans(tmp_path / "b", 12, first=6)
    writers = [faults.start(faults.ingestion, root, folder) for folder in folders]
    counts = "select (select count(*) from recordings), count(distinct recording_id) from beats"
    while True:
        ((recordings, with_beats),) = query(root, counts)
        assert recordings == with_beats
        if not any(writer.is_alive() for writer in writers):
            break
    assert [writer.exitcode for writer in writers] == [0, 0]
    assert query(root, "select count(*), count(distinct recording_id) from channels") == [(19, 19)]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_running_out_of_space_is_a_clear_error_and_harms_nothing(operation, tmp_path):
    root, inbox = prepared(tmp_path)
    before, report = every_row(root), tmp_path / "report"
    for most_bytes in (0, 2000, 6000):
        assert (
            faults.exit_code(faults.out_of_space, most_bytes, report, operation, root, inbox) == 0
        )
        assert "Free some space" in report.read_text()
        report.unlink()
        assert every_row(root)["beats"] == before["beats"]
        assert damaged_parts(Snapshot(root), quietly) == []
    operation(root, inbox)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_read_only_warehouse_is_a_clear_error_and_still_answers(operation, tmp_path):
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        root, inbox = prepared(Path(name))
        for path in (root, *root.rglob("*")):
            path.chmod(0o555 if path.is_dir() else 0o444)
        assert (
            faults.exit_code(faults.unprivileged, tmp_path / "report", operation, root, inbox) == 0
        )
        assert f"{root}: Permission denied" in (tmp_path / "report").read_text()
        assert column(root, "select count(*) from channels") == [3]
