"""A warehouse whose results are made up, so that what follows from them can be worked by hand."""

import hashlib
from pathlib import Path

import pytest

from tcdflow import connect
from tcdflow.cohort.manifests.store import read_manifest, store_manifest
from tcdflow.readers.channels.labels import interpret
from tcdflow.schemas.tables.results import CHANNELS
from tcdflow.schemas.tables.stored import EVENTS, RECORDINGS, SOURCES
from tcdflow.warehouse.catalog import ParameterSet
from tcdflow.warehouse.files import write_table
from tcdflow.warehouse.store import writing


class Study:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "warehouse"
        self._made = {table: [] for table in (RECORDINGS, SOURCES, CHANNELS, EVENTS)}
        self._stored = None

    def add(self, path, channels=None, started_at=None, events=()):
        """`channels` maps a label to its mean, to None for no result, or to any of its columns."""
        name = hashlib.sha256(str(len(self._made[RECORDINGS])).encode()).hexdigest()[:16]
        of, source = {"recording_id": name}, str(Path("/study", path))
        recording = {"first_source": source, "started_at": started_at, "duration_s": 300.0}
        self._made[RECORDINGS].append(of | recording | {"warnings": []})
        self._made[SOURCES].append(of | {"source": source, "role": "recording"})
        self._made[EVENTS] += [of | {"time_s": at, "label": label} for at, label in events]
        for label, given in (channels or {"MCA L": 60}).items():
            meant = interpret(label)
            row = of | vars(meant) | {"channel": label, "status": "ok", "pulsatility_index": 1.0}
            row |= {"unit": "cm/s" if meant.kind == "cbfv" else "mmHg"}
            row |= {"beat_count": 100, "accepted_count": 90}
            if given is None:
                given = {"status": "no_pulse", "pulsatility_index": None, "accepted_count": 0}
            self._made[CHANNELS].append(
                row | (given if isinstance(given, dict) else {"mean": given})
            )
        return name

    def fail(self, path):
        failed = {"source": f"/study/{path}", "role": "recording", "error": "is empty."}
        self._made[SOURCES].append(failed)

    @property
    def warehouse(self):
        sizes = [len(rows) for rows in self._made.values()]
        if sizes != self._stored:
            with writing(self.root, create=True) as store:
                parts = [
                    part
                    for table, rows in self._made.items()
                    for part in write_table(
                        self.root, table.name, table.from_rows(rows), "k" * (table is CHANNELS)
                    )
                ]
                made_up = ParameterSet("made-up", {}, {CHANNELS.name: "k"})
                store.commit(batches={"all": parts}, sets={made_up.id: made_up}, current=made_up.id)
            self._stored = sizes
        return self.root

    def write(self, text, name="manifest.csv"):
        path = self.folder / name
        path.write_text("\n".join(line.strip() for line in text.strip().splitlines()), "utf-8")
        return path

    def describe(self, text, name="manifest.csv", **options):
        manifest = read_manifest(self.write(text, name))
        with writing(self.warehouse) as store:
            return "\n".join(store_manifest(store, manifest, **options))

    def rows(self, sql):
        with connect(self.warehouse) as db:
            return db.execute(sql).fetchall()

    def cohort(self, columns):
        """By file, then channel; plain values if there is one column."""
        rows = self.rows(f"select {columns} from cohort order by source, recording_id, channel")
        return [row[0] if len(row) == 1 else row for row in rows]


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)
