"""Random histories of an inbox and its warehouse, against a model of the two rules.

Each file is a stretch of a simulated examination. The model knows, for each examination, the
widest stretch ever ingested and whether it was reviewed or forgotten. For a long run:

    TCDFLOW_MODEL_STEPS=1000 pytest -s tests/jobs/versions/test_against_a_model.py
"""

import os
import random
import signal
from collections import Counter

import numpy as np

import faults
from exports import examination, export
from tcdflow.jobs.versions.archive import Archive
from tcdflow.schemas.tables.results import CHANNELS
from tcdflow.schemas.tables.stored import DECISIONS, RECORDINGS
from tcdflow.warehouse.store import Snapshot
from warehouses import compact, decide, forget, ingest, reprocess

STEPS = int(os.environ.get("TCDFLOW_MODEL_STEPS", "40"))
WEIGHTS = {
    **{"add": 2, "copy": 3, "trim": 3, "cut": 3, "grow": 4, "overwrite": 2, "resave": 2},
    **{"move": 3, "delete": 3, "ingest": 6, "kill": 1},
    **{"review": 1, "reprocess": 0.3, "compact": 0.5, "forget": 2},
}
REVIEWED_S = 4


class History:
    def __init__(self, folder, seed):
        self.random, self.folder = random.Random(seed), folder
        self.root, self.inbox = folder / "warehouse", folder / "inbox"
        self.numbers = iter(range(10_000))
        self.files = {}  # path -> (examination, start_s, end_s)
        self.stored = {}  # examination -> the stretches that were ever ingested
        self.reviewed, self.forgotten, self.ids = set(), set(), {}
        self.kills = 0
        self.add()
        self.ingest()

    def put(self, path, stretch, **layout):
        self.files[export(path, *stretch, **layout)] = stretch

    def new_path(self):
        return self.inbox / self.random.choice("abc") / f"{next(self.numbers)}.csv"

    def any_file(self):
        if not self.files:
            self.add()
        path = self.random.choice(sorted(self.files))
        return path, self.files[path]

    def add(self):
        self.put(self.new_path(), (next(self.numbers), 0, 12))

    def overwrite(self):
        self.put(self.any_file()[0], (next(self.numbers), 0, 12))

    def copy(self):
        self.put(self.new_path(), self.any_file()[1])

    def resave(self):
        self.put(*self.any_file(), line_end="\r\n")

    def trim(self):
        path, (exam, start_s, end_s) = self.any_file()
        self.put(path, (exam, start_s, max(end_s - 3, 10)))

    def cut(self):
        """Of a file that is stored, so that no two files each have samples of their own."""
        path, (exam, _, end_s) = self.any_file()
        if any(start == 0 and end >= end_s for start, end in self.stored.get(exam, ())):
            self.put(path, (exam, 2, end_s))

    def grow(self):
        path, (exam, _, end_s) = self.any_file()
        self.put(path, (exam, 0, min(end_s + 4, 90)))

    def move(self):
        (path, stretch), target = self.any_file(), self.new_path()
        os.renames(path, target)
        self.files[target] = self.files.pop(path)
        assert self.files[target] == stretch

    def delete(self):
        path, _ = self.any_file()
        path.unlink()
        del self.files[path]

    def ingest(self):
        self.inbox.mkdir(exist_ok=True)
        assert ingest(self.root, self.inbox, batches=self.random.choice([1, 1, 2])).failures == []
        for exam, *stretch in self.files.values():
            if exam not in self.forgotten:
                self.stored.setdefault(exam, set()).add(tuple(stretch))
        self.check()

    def kill(self):
        self.grow()
        operation = self.random.choice([faults.ingestion, faults.ingestion, faults.compaction])
        point, trace = self.random.randrange(45), self.folder / "trace"
        code = faults.exit_code(faults.killed_at, point, trace, operation, self.root, self.inbox)
        assert code in (0, -signal.SIGKILL)
        self.kills += bool(code)
        self.ingest()

    def review(self):
        if self.ids:
            exam = self.random.choice(sorted(self.ids))
            row = {"recording_id": self.ids[exam], "action": "exclude", "is_open_ended": True}
            span = {"start_s": REVIEWED_S, "end_s": max(end for _, end in self.stored[exam])}
            decide(self.root, {self.ids[exam]: [row | span]})
            self.reviewed.add(exam)
            self.check()

    def reprocess(self):
        reprocess(self.root, {"quality": {"fence": self.random.choice([1.5, 2.0])}})
        self.check()

    def compact(self):
        compact(self.root, drop_old_sets=self.random.random() < 0.5)
        self.check()

    def forget(self):
        if len(self.ids) > 1:
            exam = self.random.choice(sorted(self.ids))
            forget(self.root, self.ids[exam])
            del self.stored[exam]
            self.forgotten.add(exam)
            self.reviewed.discard(exam)
            self.check()

    def check(self):
        """Each examination counts once, with every sample ever ingested; no more is kept."""
        store = Snapshot(self.root)
        archive = Archive(store)
        wanted = {
            examination(exam)[: 100 * max(end for _, end in stretches)].tobytes(): exam
            for exam, stretches in self.stored.items()
        }
        self.ids, durations_s = {}, {}
        for row in store.read(RECORDINGS).to_pylist():
            name = row["recording_id"]
            (channel,) = archive.holder(name).content(name).channels.values()
            self.ids[wanted.pop(channel.samples.tobytes())] = name
            durations_s[name] = row["duration_s"]
        assert not wanted
        assert set(map(archive.current, [*archive.batch_of, *archive.superseded])) == set(
            durations_s
        )
        key = store.catalog.sets[store.catalog.current].key_of(CHANNELS.name)
        assert sorted(store.read(CHANNELS, key)["recording_id"].to_pylist()) == sorted(durations_s)
        decided = store.read(DECISIONS).select(["recording_id", "start_s", "end_s"]).to_pylist()
        names = sorted(self.ids[exam] for exam in self.reviewed)
        assert sorted(tuple(row.values()) for row in decided) == [
            (name, REVIEWED_S, durations_s[name]) for name in names
        ]


def test_no_history_loses_doubles_or_revives_an_examination(tmp_path):
    history = History(tmp_path, seed=13)
    steps = history.random.choices(list(WEIGHTS), np.array(list(WEIGHTS.values())), k=STEPS)
    for step in steps:
        getattr(history, step)()
    history.ingest()
    print(f"{dict(Counter(steps))}; processes killed: {history.kills}")
