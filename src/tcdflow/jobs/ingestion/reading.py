"""The ingestion stage: source files in, their raw samples staged losslessly."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from tcdflow.jobs.job import Job, Outcome, SourceFiles
from tcdflow.jobs.versions import Version, opening_hash
from tcdflow.readers import read_with
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Recording
from tcdflow.schemas.tables.stored import DECISIONS, EVENTS, RECORDINGS, SAMPLES
from tcdflow.warehouse.arrays import ArrayWriter
from tcdflow.warehouse.files import PartWriter, write_table
from tcdflow.warehouse.ledger import NO_OPTIONS, path_text, stamp


def read_sources(job: Job, *, last_try: bool = True) -> Job:
    """A fault that may pass is raised, for a retry; on the last try it fails its file alone."""
    batch = _RawBatch(job)
    outcomes = {source.recording_id: batch.add(source, last_try) for source in job.unread}
    read = tuple(name for name, outcome in outcomes.items() if outcome.version)
    steps = tuple(replace(step, recordings=read) for step in job.steps) if read else ()
    return replace(batch.finish(), steps=steps, unread=(), outcomes=outcomes)


def _read(source: SourceFiles) -> tuple[Recording, Version]:
    """A file that has grown keeps its reading options, but another under its name does not."""
    earlier = source.earlier
    if earlier and source.options == NO_OPTIONS != earlier.read_options:
        with suppress(InputError):
            recording, version = _read_with(source, earlier.read_options)
            if version.continues(earlier):
                return recording, version
    return _read_with(source, source.options)


def _read_with(source: SourceFiles, options: str) -> tuple[Recording, Version]:
    recording = read_with(source.path, ReadOptions.model_validate_json(options))
    version = Version(
        source.recording_id,
        path_text(source.path),
        recording.started_at,
        recording.duration_s,
        opening_hash(recording.pulse_channels[0].samples),
        options,
    )
    if source.earlier and version.continues(source.earlier):  # a manifest may know that name
        version = replace(version, first_source=source.earlier.first_source)
    return recording, version


class _RawBatch:
    def __init__(self, job: Job) -> None:
        self._job = job
        # Two files, so that the stages never decode the channels that they do not analyse.
        self._pulse, self._other = (ArrayWriter(PartWriter(job.root, SAMPLES)) for _ in range(2))
        self._recordings: list[dict[str, Any]] = []
        self._events: list[dict[str, Any]] = []
        self._decisions: list[dict[str, Any]] = []

    def add(self, source: SourceFiles, last_try: bool) -> Outcome:
        try:
            recording, version = _read(source)
        except InputError as error:
            other = "" if str(error.path) == str(source.path) else f"{path_text(error.path)}: "
            return Outcome(other + error.problem)
        except (OSError, MemoryError) as error:
            if not last_try:
                raise
            return Outcome(f"{error!r} while reading. The next run tries it again.", passing=True)
        if any(stamp(path) != seen for path, seen in source.stamps.items()):
            return Outcome("It changed while being read. Ingest it once it is whole.", passing=True)
        if version.tombstones() & self._job.refused:
            return Outcome()
        self._store(source, recording, version)
        return Outcome(warnings=recording.warnings, version=version)

    def _store(self, source: SourceFiles, recording: Recording, version: Version) -> None:
        label = {"recording_id": source.recording_id}
        for channel in recording.channels:
            writer = self._other if channel.kind is None else self._pulse
            writer.add_channel(source.recording_id, channel)
        about = {"format": recording.format, "warnings": recording.warnings}
        self._recordings.append(vars(version) | about | {"source_sha256": source.sha256})
        self._events += [label | vars(event) for event in recording.events]
        if source.earlier and version.continues(source.earlier):
            self._decisions += [decision | label for decision in source.decisions]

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
