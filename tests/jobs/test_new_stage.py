"""A stage that is only added to the list is run, completed and invalidated like any other."""

import numpy as np
import pytest

import tcdflow
from tcdflow.jobs import plan
from tcdflow.schemas.review import Review
from tcdflow.schemas.stage_outputs import Repaired, Screened
from tcdflow.schemas.tables.definition import RECORDING_ID, Column, Table
from tcdflow.signal import pipeline
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.stage import WHOLE, Markers, OtherChannels, Stage
from tcdflow.simulation import simulate
from tcdflow.warehouse.store import Snapshot
from warehouses import Direct, column, decide, ingest, reprocess

NAMES = ("onsets", "markers", "periods", "room")
COUNTS = Table("counts", "recording", (RECORDING_ID, *(Column(name, "int", "") for name in NAMES)))


def count(inputs):
    found = (
        sum(len(inputs.get(Repaired, label).onset) for label in inputs.channels),
        len(inputs.get(Markers).events),
        len(inputs.get(Review).periods),
        int(inputs.get(OtherChannels).by_label["Room"].samples[0]),
    )
    yield WHOLE, {"counts": {name: np.array([n]) for name, n in zip(NAMES, found, strict=True)}}


def add(patch, run=count):
    needs = (Repaired, Markers, Review, OtherChannels)
    stage = Stage(name="counts", version=1, sections=(), needs=needs, run=run, tables=(COUNTS,))
    stages = [*pipeline.STAGES[:4], stage, *pipeline.STAGES[4:]]
    for module in (pipeline, plan):
        patch.setattr(module, "STAGES", stages)


@pytest.fixture
def export(tmp_path):
    velocity = simulate(30, rate_hz=100).velocity
    rows = (f"{n / 100},{v:.2f},21,{'go' * (n == 500)}\n" for n, v in enumerate(velocity))
    path = tmp_path / "simulated.csv"
    path.write_text("Time (s),MCA L (cm/s),Room,Comment\n" + "".join(rows))
    return path


def stored(root):
    store = Snapshot(root)
    current = store.catalog.sets[store.catalog.current]
    assert store.catalog.is_complete(current)
    return store.read(COUNTS, current.key_of("counts")).select(NAMES).to_pylist()


def test_it_runs_alone_on_an_archive_and_again_after_a_decision(root, export, monkeypatch):
    ingest(root, export)
    add(monkeypatch)
    runner = Direct()
    reprocess(root, {}, runner=runner)
    assert runner.ran == ["counts"]
    (beats,) = column(root, "select count(*) from beats")
    assert stored(root) == [{"onsets": beats, "markers": 1, "periods": 0, "room": 21}]
    in_memory = InMemory(tcdflow.read(export), tcdflow.Parameters()).rows(COUNTS)
    assert in_memory.to_pylist() == stored(root)

    (name,) = column(root, "select recording_id from recordings")
    period = {"recording_id": name, "action": "period", "name": "a", "start_s": 0.0, "end_s": 9.0}
    decide(root, {name: [period]})
    assert stored(root)[0]["periods"] == 1


def test_reading_an_undeclared_input_fails_it_and_no_other_stage(root, export, monkeypatch):
    add(monkeypatch, run=lambda inputs: inputs.get(Screened, "MCA L"))
    ingest(root, export)
    (error,) = column(root, "select error from failures where stage = 'counts'")
    assert "Add Screened to the `needs`" in error
    assert column(root, "select status from channels") == ["ok"]
