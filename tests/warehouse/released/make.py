"""Write the fixture of the current warehouse format, from simulated recordings.

    PYTHONPATH=tests/support python tests/warehouse/released/make.py

Run it once for each new format version. A released fixture is never written again.
"""

import json
import shutil
from pathlib import Path

from tcdflow import connect
from tcdflow.cohort.manifests.store import read_manifest, store_manifest, store_pattern
from tcdflow.jobs.versions.forgetting import forget
from tcdflow.warehouse.catalog import FORMAT_VERSION
from tcdflow.warehouse.store import writing
from warehouses import column, decide, grow, ingest, reprocess, scan

INBOX = Path("/tmp/tcdflow-simulated")
"""Stored in the fixture as the sources' folder, so it must name no one's machine."""


def build(root):
    scan(INBOX / "simulated-a.csv", 1, duration_s=20, abp=True)
    scan(INBOX / "simulated-c.csv", 3, duration_s=10)
    lines = scan(INBOX / "simulated-b.csv", 2, duration_s=20).read_text().splitlines()
    rows = [line + ("," if number != 300 else ",marker") for number, line in enumerate(lines[2:])]
    with_gap = [lines[0], lines[1] + ",Comment", *rows[:900], *rows[1100:]]
    (INBOX / "simulated-b.csv").write_text("\n".join(with_gap) + "\n")
    (INBOX / "simulated-empty.csv").touch()
    (INBOX / "manifest.csv").write_text(
        "file,subject,group,age\nsimulated-a.csv,007,simulated,61\n"
    )
    ingest(root, INBOX)
    scan(INBOX / "simulated-d.csv", 4, duration_s=120)
    ingest(root, INBOX)
    ingest(root, grow(INBOX / "simulated-d.csv"))  # stored as slices
    ingest(root, scan(INBOX / "simulated-a.csv", 1, duration_s=20, abp=True, mean_cm_s=70))
    reprocess(root, {"quality": {"fence": 2.0}})
    first, _, last, _ = column(root, "select recording_id from recordings order by file")
    period = {"recording_id": first, "action": "period", "name": "rest", "start_s": 0, "end_s": 12}
    decide(root, {first: [period]})
    with writing(root) as store:
        store_manifest(store, read_manifest(INBOX / "manifest.csv"))
        store_pattern(store, "simulated-{visit}.csv")
        forget(store, last)
    (root / ".lock").unlink(missing_ok=True)


def contents(root):
    """What each view shows: every later release must show the same."""
    with connect(root) as db:
        views = db.sql(
            "select view_name from duckdb_views() where schema_name = 'main' and not internal"
        )
        for (view,) in sorted(views.fetchall()):
            rows = db.sql(f"from {view} order by all")
            every = rows.fetchall()
            yield view, {"columns": rows.columns, "row_count": len(every), "first_rows": every[:3]}


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format-{FORMAT_VERSION}"
    folder.mkdir()
    INBOX.mkdir()
    try:
        build(folder / "warehouse")
    finally:
        shutil.rmtree(INBOX)
    expected = json.dumps(dict(contents(folder / "warehouse")), default=str)
    (folder / "expected.json").write_text(expected + "\n")
