"""Running one analysis stage over a batch: Parquet in, the pure function, Parquet out."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow import __version__
from tcdflow.jobs.job import Job, Step
from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.recording import Channel
from tcdflow.schemas.review import by_recording, review_of
from tcdflow.schemas.tables.definition import Arrays, Table, Tables
from tcdflow.schemas.tables.results import BEATS, CHANNELS
from tcdflow.schemas.tables.stored import DECISIONS, RECEIPTS
from tcdflow.signal.pipeline import ARRAY_STAGES, AUTOREGULATION, METRICS, STAGES
from tcdflow.signal.stage import ArrayStage, Inputs
from tcdflow.warehouse.arrays import ArrayReader, ArrayWriter, raw_samples
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import PartWriter, read_table, write_table
from tcdflow.warehouse.store import failed_receipts

log = logging.getLogger("tcdflow")


class _Work(Protocol):
    def process(self, recording_id: str) -> None: ...

    def finish(self) -> list[Part]: ...


def run_step(job: Job, *, last_try: bool = True) -> Job:
    """Run the job's next step. A recording that breaks it fails alone, on its receipt."""
    step = job.steps[0]
    key = step.keys[step.stage]
    failures = _upstream_failures(job, step)
    work = _work(job, step)
    for recording_id in step.recordings:
        if recording_id in failures:
            continue
        try:
            work.process(recording_id)
        except (OSError, WarehouseError):
            raise  # not the recording's fault
        except Exception as error:
            if isinstance(error, MemoryError) and not last_try:
                raise
            log.debug("Stage %s failed on %s.", step.stage, recording_id, exc_info=True)
            remedy = "Free some memory" if isinstance(error, MemoryError) else "Please report this"
            cause = f"{error!r}. {remedy}. The samples are kept: `tcdflow reprocess` tries again."
            failures[recording_id] = {"stage": step.stage, "error": cause}
    receipts = [
        failures.get(each, {}) | {"recording_id": each, "software_version": __version__}
        for each in step.recordings
    ]
    written = work.finish() + write_table(
        job.root, RECEIPTS.name, RECEIPTS.from_rows(receipts), key
    )
    return replace(job, parts=(*job.parts, *written), steps=job.steps[1:])


def _upstream_failures(job: Job, step: Step) -> dict[str, dict[str, Any]]:
    needs = next(stage.needs for stage in STAGES if stage.name == step.stage)
    parts = [part for name in needs for part in select(job.parts, RECEIPTS.name, step.keys[name])]
    return {row["recording_id"]: row for row in failed_receipts(job.root, parts)}


def _work(job: Job, step: Step) -> _Work:
    if step.stage == METRICS.name:
        return _Metrics(job, step)
    if step.stage == AUTOREGULATION.name:
        return _Autoregulation(job, step)
    return _Arrays(job, step, next(stage for stage in ARRAY_STAGES if stage.name == step.stage))


class _Channels:
    """A recording's pulse channels, each with what earlier stages made of it."""

    def __init__(self, job: Job, step: Step, needs: Iterable[str]) -> None:
        self._samples = raw_samples(job.root, job.parts)
        self._inputs = {
            name: ArrayReader(job.root, select(job.parts, name, step.keys[name])) for name in needs
        }

    def of(self, recording_id: str) -> Iterator[tuple[Channel, Inputs]]:
        for channel in self._samples.pulse_channels(recording_id):
            yield (
                channel,
                {name: at.arrays(recording_id, channel.label) for name, at in self._inputs.items()},
            )


class _Rows:
    """Collects a stage's rows, and writes a file per table."""

    def __init__(self, job: Job, step: Step, tables: Iterable[Table]) -> None:
        self._root, self._key, self._tables = job.root, step.keys[step.stage], tables
        self._made: list[tuple[Mapping[str, str], Tables]] = []

    def finish(self) -> list[Part]:
        parts = []
        for table in self._tables:
            rows = table.from_pieces([(labels, made[table.name]) for labels, made in self._made])
            parts += write_table(self._root, table.name, rows, self._key)
        return parts


class _Arrays:
    def __init__(self, job: Job, step: Step, stage: ArrayStage) -> None:
        self._stage, self._params = stage, step.params
        self._channels = _Channels(job, step, stage.needs)
        file = PartWriter(job.root, stage.name, step.keys[stage.name], compress=stage.kept)
        self._writer = ArrayWriter(file)

    def process(self, recording_id: str) -> None:
        for channel, inputs in self._channels.of(recording_id):
            made = self._stage.run(channel, inputs, self._params)
            self._writer.add(recording_id, channel.label, made)

    def finish(self) -> list[Part]:
        return self._writer.finish()


class _Metrics(_Rows):
    def __init__(self, job: Job, step: Step) -> None:
        super().__init__(job, step, METRICS.tables)
        self._params = step.params
        self._channels = _Channels(job, step, METRICS.needs)
        decisions = read_table(job.root, select(job.parts, DECISIONS.name), DECISIONS)
        self._decisions = by_recording(decisions.to_pylist())

    def process(self, recording_id: str) -> None:
        made = []
        for channel, inputs in self._channels.of(recording_id):
            review = review_of(self._decisions[recording_id], channel.label)
            labels = {"recording_id": recording_id, "channel": channel.label}
            made.append((labels, METRICS.run(channel, inputs, self._params, review)))
        self._made += made  # every channel or none


class _Autoregulation(_Rows):
    def __init__(self, job: Job, step: Step) -> None:
        super().__init__(job, step, AUTOREGULATION.tables)
        self._params = step.params
        self._inputs: dict[str, dict[str, Tables]] = defaultdict(lambda: defaultdict(dict))
        for table in (CHANNELS, BEATS):
            rows = read_table(job.root, select(job.parts, table.name, step.keys[table.name]), table)
            nothing = _columns(rows.slice(0, 0))
            for recording_id, channel, columns in _by_channel(rows):
                self._inputs[recording_id][channel][table.name] = columns
            for channels in self._inputs.values():
                for tables in channels.values():
                    tables.setdefault(table.name, nothing)

    def process(self, recording_id: str) -> None:
        made = AUTOREGULATION.run(self._inputs[recording_id], self._params)
        self._made.append(({"recording_id": recording_id}, made))


def _columns(rows: pa.Table) -> Arrays:
    return {name: rows[name].to_numpy() for name in rows.column_names[2:]}


def _by_channel(rows: pa.Table) -> Iterator[tuple[str, str, Arrays]]:
    """A channel's rows are always stored next to each other."""
    if not rows.num_rows:
        return
    ids, labels, columns = rows["recording_id"], rows["channel"], _columns(rows)
    changes = pc.or_(pc.not_equal(ids[1:], ids[:-1]), pc.not_equal(labels[1:], labels[:-1]))
    for start, end in pairwise([0, *np.flatnonzero(changes.to_numpy()) + 1, rows.num_rows]):
        piece = {name: values[start:end] for name, values in columns.items()}
        yield ids[start].as_py(), labels[start].as_py(), piece
