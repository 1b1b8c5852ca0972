"""Running one analysis stage over a batch: Parquet in, the pure function, Parquet out."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from tcdflow import __version__
from tcdflow.jobs.job import Job, Step
from tcdflow.jobs.stage_inputs import BatchFiles, StoredRecording
from tcdflow.schemas.errors import WarehouseError
from tcdflow.schemas.stage_outputs import Columns
from tcdflow.schemas.tables.definition import Tables
from tcdflow.schemas.tables.stored import RECEIPTS
from tcdflow.signal.pipeline import feeding, stage_named
from tcdflow.signal.stage import WHOLE, Inputs, Made, Stage
from tcdflow.warehouse.arrays import BEAT_CHUNK, GROUP_VALUES, ArrayWriter
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import PartWriter, write_table
from tcdflow.warehouse.store import failed_receipts

log = logging.getLogger("tcdflow")


def run_step(stage: Stage, job: Job, *, last_try: bool = True) -> Job:
    """Run the job's next step. A recording that breaks the stage fails alone, on its receipt."""
    step = job.steps[0]
    key, files = step.keys[stage.name], BatchFiles(job, step.keys, step.recordings)
    failures = _earlier_failures(stage, job, step)
    output = (_ResultFiles if stage.tables else _ArrayFile)(stage, job, key)
    for recording_id in step.recordings:
        if recording_id in failures:
            continue
        inputs = Inputs(stage, step.params, StoredRecording(files, recording_id))
        try:
            output.add(recording_id, stage.run(inputs))
        except (OSError, WarehouseError):
            raise  # not the recording's fault
        except Exception as error:
            if isinstance(error, MemoryError) and not last_try:
                raise
            log.debug("Stage %s failed on %s.", stage.name, recording_id, exc_info=True)
            remedy = "Free some memory" if isinstance(error, MemoryError) else "Please report this"
            cause = f"{error!r}. {remedy}. The samples are kept: `tcdflow reprocess` tries again."
            failures[recording_id] = {"stage": stage.name, "error": cause}
    receipts = [
        failures.get(each, {}) | {"recording_id": each, "software_version": __version__}
        for each in step.recordings
    ]
    written = output.finish()
    written += write_table(job.root, RECEIPTS.name, RECEIPTS.from_rows(receipts), key)
    return replace(job, parts=(*job.parts, *written), steps=job.steps[1:])


class DirectRunner:
    """Runs stages in this process and without Prefect, for a user who is waiting on a decision."""

    def width(self) -> int:
        return 1

    def advance(self, jobs: Sequence[Job]) -> Iterator[Job]:
        for job in jobs:
            while job.steps:
                job = run_step(stage_named(job.steps[0].stage), job)
                yield job


def _earlier_failures(stage: Stage, job: Job, step: Step) -> dict[str, dict[str, Any]]:
    keys = (step.keys[earlier.name] for earlier in feeding(stage))
    parts = [part for key in keys for part in select(job.parts, RECEIPTS.name, key)]
    return {row["recording_id"]: row for row in failed_receipts(job.root, parts)}


class _ArrayFile:
    """Writes working arrays as they are made, so that memory holds one channel's."""

    def __init__(self, stage: Stage, job: Job, key: str) -> None:
        file = PartWriter(job.root, stage.name, key, compress=stage.kept)
        self._writer = ArrayWriter(file, BEAT_CHUNK if stage.kept else GROUP_VALUES)

    def add(self, recording_id: str, made: Made) -> None:
        for label, output in made:
            self._writer.add(recording_id, label, cast(Columns, output).arrays())

    def finish(self) -> list[Part]:
        return self._writer.finish()


class _ResultFiles:
    """Collects rows of results, and writes a file per table."""

    def __init__(self, stage: Stage, job: Job, key: str) -> None:
        self._tables, self._root, self._key = stage.tables, job.root, key
        self._made: list[tuple[Mapping[str, str], Tables]] = []

    def add(self, recording_id: str, made: Made) -> None:
        for label, tables in list(made):  # every channel's rows, or none if one fails
            channel = {} if label == WHOLE else {"channel": label}
            self._made.append(({"recording_id": recording_id} | channel, cast(Tables, tables)))

    def finish(self) -> list[Part]:
        parts = []
        for table in self._tables:
            rows = table.from_pieces([(labels, made[table.name]) for labels, made in self._made])
            parts += write_table(self._root, table.name, rows, self._key)
        return parts
