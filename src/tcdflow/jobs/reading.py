"""The ingestion stage: source files in, their raw samples staged losslessly."""

import hashlib
from dataclasses import replace
from typing import Any

from tcdflow.jobs.job import Identity, Job, Outcome, Source
from tcdflow.jobs.ledger import options_text, path_text, stamp
from tcdflow.readers import read_with
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording
from tcdflow.schemas.stored import DECISIONS, EVENTS, RECORDINGS, SAMPLES
from tcdflow.warehouse.arrays import ArrayWriter
from tcdflow.warehouse.files import PartWriter, write_table

_OPENING_SAMPLES = 200


def read_sources(job: Job, *, last_try: bool = True) -> Job:
    """A fault that may pass is raised, for a retry; on the last try it fails its file alone."""
    options = job.options or ReadOptions()
    batch = _RawBatch(job, options)
    outcomes = {source.recording_id: batch.add(source, last_try) for source in job.unread}
    read = tuple(name for name, outcome in outcomes.items() if outcome.error is None)
    steps = tuple(replace(step, recordings=read) for step in job.steps) if read else ()
    return replace(batch.finish(), steps=steps, unread=(), outcomes=outcomes)


class _RawBatch:
    def __init__(self, job: Job, options: ReadOptions) -> None:
        self._job, self._options = job, options
        # Two files, so that the stages never decode the channels that they do not analyse.
        self._pulse, self._other = (ArrayWriter(PartWriter(job.root, SAMPLES)) for _ in range(2))
        self._recordings: list[dict[str, Any]] = []
        self._events: list[dict[str, Any]] = []
        self._decisions: list[dict[str, Any]] = []

    def add(self, source: Source, last_try: bool) -> Outcome:
        try:
            recording = read_with(source.path, self._options)
        except InputError as error:
            other = "" if str(error.path) == str(source.path) else f"{path_text(error.path)}: "
            return Outcome(other + error.problem)
        except (OSError, MemoryError) as error:
            if not last_try:
                raise
            return Outcome(f"{error!r} while reading. The next run tries it again.", passing=True)
        if any(stamp(path) != seen for path, seen in source.stamps.items()):
            return Outcome("It changed while being read. Ingest it once it is whole.", passing=True)
        return self._store(source, recording)

    def _store(self, source: Source, recording: Recording) -> Outcome:
        label = {"recording_id": source.recording_id}
        for channel in recording.channels:
            writer = self._other if channel.kind is None else self._pulse
            writer.add_channel(source.recording_id, channel)
        opening = recording.pulse_channels[0].samples[:_OPENING_SAMPLES]
        opening_hash = hashlib.sha256(opening.tobytes()).hexdigest()[:16]
        identity = Identity(source.recording_id, recording.started_at, opening_hash)
        self._recordings.append(
            vars(identity)
            | {
                "first_source": path_text(source.path),
                "format": recording.format,
                "duration_s": recording.duration_s,
                "warnings": recording.warnings,
                "source_sha256": source.sha256,
                "read_options": options_text(self._options),
            }
        )
        self._events += [label | vars(event) for event in recording.events]
        if source.earlier and identity.is_version_of(source.earlier):
            self._decisions += [decision | label for decision in source.decisions]
        return Outcome(warnings=recording.warnings, identity=identity)

    def finish(self) -> Job:
        parts = self._pulse.finish() + self._other.finish()
        tables = (
            (RECORDINGS, self._recordings),
            (EVENTS, self._events),
            (DECISIONS, self._decisions),
        )
        for table, rows in tables:
            parts += write_table(self._job.root, table.name, table.from_rows(rows))
        return replace(self._job, parts=tuple(parts))
