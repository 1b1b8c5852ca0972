"""Compaction, forgetting, damage, and warehouses that were moved or written by another release."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import tcdflow
from tcdflow.jobs import maintenance
from tcdflow.schemas.errors import WarehouseError
from tcdflow.warehouse.database import consistently
from tcdflow.warehouse.store import Snapshot, writing
from warehouses import (
    Direct,
    column,
    compact,
    every_row,
    forget,
    grow,
    ingest,
    query,
    quietly,
    reprocess,
    scan,
    scans,
)


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "warehouse"
    ingest(root, scans(tmp_path / "inbox", 4, abp=True), batches=4)
    reprocess(root, {"quality": {"fence": 0.5}})
    return root


def on_disk(root):
    return {path.relative_to(root).as_posix() for path in root.rglob("*.parquet")}


def damage(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 0xFF
    path.write_bytes(content)


def test_compaction_keeps_every_row_in_fewer_files(root):
    before = every_row(root)
    done = compact(root)
    assert every_row(root) == before
    assert done.files_after < done.files_before / 3
    assert on_disk(root) == {part.path for part in Snapshot(root).catalog.parts()}


def test_a_compacted_warehouse_can_be_reprocessed(root, tmp_path):
    shutil.copytree(root, tmp_path / "loose")
    compact(root)
    for each in (root, tmp_path / "loose"):
        reprocess(each, {"onsets": {"method": "zong"}})
    assert every_row(root) == every_row(tmp_path / "loose")


def test_old_sets_are_dropped_only_on_request_and_shared_stages_stay(root):
    beats = query(root, "from beats order by all")
    assert compact(root).sets_dropped == 0
    assert compact(root, drop_old_sets=True).sets_dropped == 1
    assert query(root, "from all_beats order by all") == beats
    runner = Direct()
    reprocess(root, {}, runner=runner)
    assert "onsets" not in runner.ran


def test_pandas_reads_a_compacted_warehouse_as_hive_partitions(root, tmp_path):
    ingest(root, scan(tmp_path / "inbox/scan-00.csv", 9))
    compact(root, drop_old_sets=True)
    beats = pd.read_parquet(root / "beats")
    assert [len(beats)] == column(root, "select count(*) from beats")
    assert beats["stage_key"].nunique() == 1


def test_an_open_connection_outlives_a_replacement(root, tmp_path):
    with tcdflow.connect(root) as db:
        before = db.execute("from beats order by all").fetchall()
        ingest(root, scan(tmp_path / "inbox/scan-00.csv", 9))
        ingest(root, scan(tmp_path / "inbox/scan-01.csv", 10))
        assert db.execute("from beats order by all").fetchall() == before


def test_a_query_that_loses_its_files_to_compaction_runs_again(root):
    attempts = []

    def count(db):
        attempts.append(compact(root) if not attempts else None)
        return db.execute("select count(distinct recording_id) from beats").fetchall()

    assert consistently(root, count) == [(4,)]
    assert len(attempts) == 2


def test_a_forgotten_recording_is_in_no_file_and_stays_out(root, tmp_path):
    compact(root)
    (gone,) = column(root, "select recording_id from recordings where file = 'scan-01.csv'")
    assert forget(root, gone).sources == [str(tmp_path / "inbox/scan-01.csv")]
    stored = [repr(pq.ParquetFile(root / path).read().to_pydict()) for path in on_disk(root)]
    for text in (*stored, (root / "warehouse.json").read_text()):
        assert gone not in text
        assert "scan-01" not in text
    assert column(root, "select count(distinct recording_id) from all_beats") == [3]

    assert ingest(root, tmp_path / "inbox").forgotten == 1
    assert ingest(root, grow(tmp_path / "inbox/scan-01.csv")).forgotten == 1
    assert ingest(root, tmp_path / "inbox", readmit=True).added == 1


def test_every_derived_file_is_named_when_damaged_and_rebuilt_exactly(root):
    before = every_row(root)
    batch = next(iter(Snapshot(root).catalog.batches.values()))
    derived = [part for part in batch if part.key]
    assert {"onsets", "beats", "receipts"} <= {part.table for part in derived}
    for part in derived:
        damage(root / part.path)
        with writing(root) as store:
            assert maintenance.damaged_parts(store, quietly) == [part]
            assert maintenance.rebuildable(store.catalog, [part]) == [part]
            maintenance.rebuild(store, [part], Direct(), quietly)
    assert maintenance.damaged_parts(Snapshot(root), quietly) == []
    assert every_row(root) == before


def test_damaged_samples_are_named_and_never_analysed(root, cli):
    path = sorted((root / "samples").iterdir())[0]
    damage(path)
    result = cli("status", "--verify", "--warehouse", root)
    assert result.status == 1
    assert f"{path}. Restore it from a backup" in result.err
    with pytest.raises(WarehouseError, match=path.name):
        reprocess(root, {"quality": {"fence": 2.5}})


def test_a_truncated_file_breaks_only_its_own_view(root):
    for path in (root / "beats").rglob("*.parquet"):
        path.write_bytes(b"PAR1")
    assert column(root, "select count(*) from channels") == [8]
    with pytest.raises(duckdb.Error, match="status --verify"):
        query(root, "select count(*) from beats")


@pytest.mark.parametrize("name", ["O'Brien's \"lab\" [2] *", "key=1 ?%20 {é}"])
def test_a_moved_warehouse_works_under_any_name(root, tmp_path, name):
    before = every_row(root)
    moved = root.rename(tmp_path / name)
    assert every_row(moved) == before
    ingest(moved, scan(tmp_path / "later.csv", 9))
    reprocess(moved, {})
    compact(moved)
    assert column(moved, "select count(distinct recording_id) from beats") == [5]


def test_a_newer_format_is_refused_by_name_and_left_alone(root, tmp_path):
    catalog = json.loads((root / "warehouse.json").read_text())
    (root / "warehouse.json").write_text(json.dumps(catalog | {"format_version": 99}))
    before = on_disk(root)
    for attempt in (lambda: tcdflow.connect(root), lambda: ingest(root, tmp_path / "inbox")):
        with pytest.raises(WarehouseError, match=r"format version 99.*Upgrade"):
            attempt()
    assert on_disk(root) == before


def test_files_without_their_catalog_are_not_taken_for_leftovers(root, tmp_path):
    before = on_disk(root)
    (root / "warehouse.json").unlink()
    with pytest.raises(WarehouseError, match="Restore that file"):
        ingest(root, tmp_path / "inbox")
    assert on_disk(root) == before


@pytest.mark.parametrize(
    "fixture", sorted((Path(__file__).parents[1] / "warehouse/released").glob("format-*/"))
)
def test_a_released_format_opens_whole_and_can_be_worked_on(fixture, tmp_path):
    root = shutil.copytree(fixture / "warehouse", tmp_path / "warehouse")
    expected = json.loads((fixture / "expected.json").read_text())
    for view, columns in expected.items():
        names = ", ".join(f'"{name}"' for name in columns["columns"])
        rows = query(root, f"select {names} from {view} order by all")
        assert json.loads(json.dumps(rows[:3], default=str)) == columns["first_rows"], view
        assert len(rows) == columns["row_count"], view
    assert maintenance.damaged_parts(Snapshot(root), quietly) == []
    ingest(root, scan(tmp_path / "later.csv", 9))
    reprocess(root, {"quality": {"fence": 2.5}})
    compact(root)
    count = column(root, "select count(distinct recording_id) from beats")
    assert count == [expected["recordings"]["row_count"] + 1]
