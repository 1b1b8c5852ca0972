"""A simulated bedside file that grows without pause."""

from exports import examination, export, write
from tcdflow.warehouse import reuse
from tcdflow.warehouse.store import Snapshot
from warehouses import column, compact, every_row, ingest, reprocess


def test_a_file_that_never_settles_is_taken_in_as_far_as_it_goes(root, tmp_path):
    path = export(tmp_path / "inbox/a.csv", end_s=10)
    assert ingest(root, path, settle_s=3600).waiting == 1
    for end_s in (15, 20):
        export(path, end_s=end_s).write_bytes(path.read_bytes()[:-2])  # in mid-number
        ingest(root, path, settle_s=3600)
        assert column(root, "select round(duration_s) from versions") == [end_s]


def test_an_addition_stores_its_own_bytes_and_gives_the_rows_of_the_whole(
    root, tmp_path, monkeypatch
):
    monkeypatch.setattr(reuse, "_MOST_SMALL_FILES", 2)
    samples, path, fresh = examination(0, 3900), tmp_path / "inbox/a.csv", tmp_path / "fresh"

    def sizes():
        return {part.path: part.bytes for part in Snapshot(root).catalog.files()}

    ingest(root, write(path, samples[:360_000]))
    first = sizes()
    ingest(root, write(path, samples[:370_000]))
    added = sum(size for name, size in sizes().items() if name not in first)
    assert added < 0.25 * sum(first.values())
    for end in (380_000, 390_000):
        ingest(root, write(path, samples[:end]))
    ingest(fresh, path)
    assert every_row(root) == every_row(fresh)
    for each in (root, fresh):
        reprocess(each, {"quality": {"fence": 2.0}})
    compact(root)
    assert every_row(root) == every_row(fresh)
    assert not any(part.slice_of for part in Snapshot(root).catalog.parts())
