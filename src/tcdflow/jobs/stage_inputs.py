"""What a stage reads of a batch's files. Only the files that it asks for are opened."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.jobs.job import Job
from tcdflow.schemas.recording import Channel, Event
from tcdflow.schemas.review import by_recording
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.schemas.tables.definition import CHANNEL, RECORDING_ID, Arrays, Table
from tcdflow.schemas.tables.stored import DECISIONS, EVENTS, SAMPLES
from tcdflow.signal.pipeline import writer_of
from tcdflow.signal.stage import WHOLE
from tcdflow.warehouse.arrays import ArrayReader
from tcdflow.warehouse.catalog import select
from tcdflow.warehouse.files import read_recordings, read_table


class BatchFiles:
    """Some recordings in a job's files, under the keys of one parameter set."""

    def __init__(self, job: Job, keys: Mapping[str, str], recordings: Sequence[str]) -> None:
        self._job, self._keys, self._recordings = job, keys, recordings
        self._readers: dict[type[Columns], ArrayReader | _ResultReader] = {}

    @cached_property
    def samples(self) -> ArrayReader:
        return ArrayReader(self._job.root, select(self._job.parts, SAMPLES), self._recordings)

    @cached_property
    def events(self) -> Mapping[str, list[dict[str, Any]]]:
        return by_recording(self._rows(EVENTS).to_pylist())

    @cached_property
    def decisions(self) -> Mapping[str, list[dict[str, Any]]]:
        return by_recording(self._rows(DECISIONS).to_pylist())

    def reader(self, kind: type[Columns]) -> "ArrayReader | _ResultReader":
        if kind not in self._readers:
            root, parts = (
                self._job.root,
                select(self._job.parts, kind.TABLE, self._keys[kind.TABLE]),
            )
            tables = {table.name: table for table in writer_of(kind.TABLE).tables}
            if tables:
                table = tables[kind.TABLE].only(RECORDING_ID.name, CHANNEL.name, *kind.names())
                rows = read_recordings(root, parts, table, self._recordings)
                self._readers[kind] = _ResultReader(rows, kind.names())
            else:
                self._readers[kind] = ArrayReader(root, parts, self._recordings)
        return self._readers[kind]

    def _rows(self, table: Table) -> pa.Table:
        return read_table(self._job.root, select(self._job.parts, table.name), table)


@dataclass(frozen=True)
class StoredRecording:
    """One recording of a batch, as a stage sees it: see `signal.stage.Holdings`."""

    files: BatchFiles
    recording_id: str

    def channels(self, *, pulse: bool) -> Mapping[str, Channel]:
        return self.files.samples.channels(self.recording_id, pulse=pulse)

    def events(self) -> Sequence[Event]:
        return [Event(row["time_s"], row["label"]) for row in self.files.events[self.recording_id]]

    def decisions(self) -> Sequence[Mapping[str, Any]]:
        return self.files.decisions[self.recording_id]

    def output(self, kind: type[Columns], label: str) -> Arrays:
        return self.files.reader(kind).arrays(self.recording_id, label)


class _ResultReader:
    """Some columns of a table of results, for one channel or for the WHOLE recording."""

    def __init__(self, rows: pa.Table, names: Sequence[str]) -> None:
        self._columns = {name: rows[name].to_numpy() for name in names}
        self._places: dict[tuple[str, str], slice] = defaultdict(lambda: slice(0))
        if not rows.num_rows:
            return
        # A recording's rows are stored next to each other, and so are a channel's.
        ids = rows[RECORDING_ID.name]
        changes = pc.not_equal(ids[1:], ids[:-1])
        for place in _runs(changes):
            self._places[ids[place.start].as_py(), WHOLE] = place
        if CHANNEL.name in rows.column_names:
            labels = rows[CHANNEL.name].fill_null("")
            for place in _runs(pc.or_(changes, pc.not_equal(labels[1:], labels[:-1]))):
                if label := labels[place.start].as_py():
                    self._places[ids[place.start].as_py(), label] = place

    def arrays(self, recording_id: str, channel: str) -> Arrays:
        place = self._places[recording_id, channel]
        return {name: values[place] for name, values in self._columns.items()}


def _runs(changes: pa.ChunkedArray) -> list[slice]:
    edges = [0, *(np.flatnonzero(changes.to_numpy()) + 1).tolist(), len(changes) + 1]
    return [slice(start, end) for start, end in pairwise(edges)]
