"""Recordings as they are stored now. Files are read directly, which is quicker than by SQL."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.cohort.references import Row
from tcdflow.schemas.errors import TcdflowError
from tcdflow.schemas.recording import KINDS, Channel, Floats
from tcdflow.schemas.review import by_recording
from tcdflow.schemas.stage_outputs import Screened
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.tables.results import BEATS, CHANNELS, PERIODS, SPANS, WINDOWS
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS, RECORDINGS, SAMPLES, SUPERSEDED
from tcdflow.signal.units import scale_of
from tcdflow.warehouse.arrays import ArrayReader
from tcdflow.warehouse.catalog import ParameterSet, Part, select
from tcdflow.warehouse.files import read_column, read_recordings, read_table
from tcdflow.warehouse.store import Snapshot

SHOWN_TABLES = (
    *(CHANNELS, WINDOWS, PERIODS, SPANS),
    BEATS.only(
        *("recording_id", "channel", "onset_s", "peak_s", "duration_s", "valid", "accepted"),
        *("reject_reason", "overruled", "sqi", "repair", "mean", "pulsatility_index", "heartbeat"),
    ),
)


class Gone(TcdflowError):
    """The recording is not, or no longer, a current one."""


class Results:
    """One recording's rows of the SHOWN_TABLES."""

    def __init__(self, tables: Mapping[str, pa.Table]) -> None:
        self._tables = tables
        self._of: dict[tuple[str, str], pa.Table] = {}

    def of(self, table: Table, label: str) -> pa.Table:
        if (table.name, label) not in self._of:
            rows = self._tables[table.name]
            self._of[table.name, label] = rows.filter(pc.equal(rows["channel"], label))
        return self._of[table.name, label]

    def onsets_s(self, label: str) -> Floats:
        return np.asarray(self.of(BEATS, label)["onset_s"])


class Signals:
    """Any stretch of a recording's channels, the way up and in the unit of the results."""

    def __init__(
        self, root: Path, name: str, samples: tuple[Part, ...], screened: tuple[Part, ...]
    ) -> None:
        self._name, self._turn = name, threading.Lock()
        reader = ArrayReader(root, samples, [name])
        channels = sorted(reader.described(name), key=lambda each: (*KINDS, None).index(each.kind))
        self.channels = {each.label: each for each in channels}
        """Without their samples. Velocities come first, and channels without a pulse last."""
        self.pulse_labels = [each.label for each in channels if each.kind]
        self._readers = {label: reader.another() for label in self.channels}
        self._factors = dict.fromkeys(self.channels, 1.0)
        screen = ArrayReader(root, screened, [name])
        for label in self.pulse_labels:
            direction = screen.arrays(name, label)["direction"][0] if screen.has(name, label) else 1
            self._factors[label] = direction * scale_of(self.channels[label]).factor

    def between(self, label: str, first: int, after: int) -> Floats:
        with self._turn:
            samples = self._readers[label].samples_between(self._name, label, first, after)
        return samples * self._factors[label]


def unit_of(channel: Channel) -> str | None:
    return scale_of(channel).unit if channel.kind else channel.unit


@dataclass(frozen=True, eq=False)
class Stored:
    """One recording as of one commit, under the current parameters."""

    root: Path
    id: str
    batch: str
    parts: tuple[Part, ...]
    parameter_set: ParameterSet
    signals: Signals

    def rows(self, table: Table) -> pa.Table:
        key = self.parameter_set.keys.get(table.name, "")
        return read_recordings(self.root, select(self.parts, table.name, key), table, [self.id])

    @cached_property
    def results(self) -> Results:
        return Results({table.name: self.rows(table) for table in SHOWN_TABLES})

    @cached_property
    def decisions(self) -> list[Row]:
        rows = read_table(self.root, select(self.parts, DECISIONS.name), DECISIONS)
        return by_recording(rows.to_pylist())[self.id]

    @cached_property
    def duration_s(self) -> float:
        return float(
            self.rows(RECORDINGS.only("recording_id", "duration_s"))["duration_s"][0].as_py()
        )

    @cached_property
    def error(self) -> str | None:
        """Why it has no results, if a stage failed on it."""
        return next(iter(self.rows(RECEIPTS)["error"].to_pylist()), None)


class Recordings:
    """Looks at the catalog on each request, and keeps what it last read of unchanged files."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._members = lru_cache(4096)(lambda part: read_column(root, [part], "recording_id"))
        self._signals = lru_cache(4)(Signals)
        self._recent: list[Stored] = []

    def open(self, name: str) -> Stored:
        """The recording of that id, or the one that it has since grown into."""
        store = Snapshot(self.root)
        if (batch := self._batch_of(store, name)) is None:
            name = _continuations(store).get(name, name)
            batch = self._batch_of(store, name)
        if batch is None or store.catalog.current is None:
            raise Gone("This recording was replaced or erased. Choose one from the list again.")
        parts, current = store.catalog.batches[batch], store.catalog.sets[store.catalog.current]
        for each in self._recent:
            if (each.id, each.parts, each.parameter_set) == (name, parts, current):
                return each
        screened = select(parts, Screened.TABLE, current.key_of(Screened.TABLE))
        signals = self._signals(self.root, name, tuple(select(parts, SAMPLES)), tuple(screened))
        stored = Stored(self.root, name, batch, parts, current, signals)
        self._recent = [stored, *[each for each in self._recent if each.id != name][:2]]
        return stored

    def ids_of(self, stored: Stored) -> set[str]:
        """Its id, and those that it had while it was shorter."""
        grown = _continuations(Snapshot(self.root))
        return {stored.id, *(name for name in grown if grown[name] == stored.id)}

    def _batch_of(self, store: Snapshot, name: str) -> str | None:
        for batch, parts in store.catalog.batches.items():
            if any(name in self._members(part) for part in select(parts, RECORDINGS.name)):
                return batch
        return None


def _continuations(store: Snapshot) -> dict[str, str]:
    """Id -> that of the longer version with the same first sample."""
    return {
        row["recording_id"]: row["superseded_by"]
        for row in store.read(SUPERSEDED).to_pylist()
        if row["reason"] == "shorter" and not row["offset_s"]
    }
