"""The ingestion stage: source files in, their raw samples staged losslessly."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcdflow.jobs.ingestion.channel_options import channel_names, narrowed
from tcdflow.jobs.ingestion.frozen import frozen
from tcdflow.jobs.job import Job, Outcome, SourceFiles, Version
from tcdflow.jobs.versions.anchors import anchors_of, write_anchors
from tcdflow.jobs.versions.tombstones import is_forgotten, opening_hash, tombstones
from tcdflow.readers import read_with
from tcdflow.schemas.errors import InputError
from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.recording import Indices, Recording
from tcdflow.schemas.tables.stored import EVENTS, FORGOTTEN, RECORDINGS, SAMPLES
from tcdflow.warehouse.arrays import ArrayWriter
from tcdflow.warehouse.files import PartWriter, read_table, write_table
from tcdflow.warehouse.ledger import NO_OPTIONS, path_text, stamp

_OVERWRITTEN = Outcome("It changed while being read. The next run tries it again.", passing=True)


def read_sources(job: Job, *, last_try: bool = True) -> Job:
    """A fault that may pass is raised, for a retry; on the last try it fails its file alone."""
    batch = _RawBatch(job)
    outcomes = {source.recording_id: batch.add(source, last_try) for source in job.unread}
    read = tuple(each.version.recording_id for each in outcomes.values() if each.version)
    steps = tuple(replace(step, recordings=read) for step in job.steps) if read else ()
    return replace(batch.finish(), steps=steps, unread=(), outcomes=outcomes)


def _has_changed(source: SourceFiles) -> bool:
    return any(stamp(path) != seen for path, seen in source.stamps.items())


def _read(source: SourceFiles, path: Path) -> tuple[Recording, Version]:
    """A file that has grown keeps its reading options, but another under its name does not."""
    earlier = source.earlier
    if earlier and earlier.read_options not in (NO_OPTIONS, source.options):
        with suppress(InputError):
            recording, version = _read_with(source, path, earlier.read_options)
            labels = [channel.label for channel in recording.channels]
            is_unasked = narrowed(source.options, labels) == NO_OPTIONS
            if is_unasked and version.opening_hash == earlier.opening_hash:
                return recording, version
    return _read_with(source, path, source.options)


def _read_with(source: SourceFiles, path: Path, options: str) -> tuple[Recording, Version]:
    recording = read_with(path, ReadOptions.model_validate_json(options))
    if not source.is_named and (names := channel_names(options)):
        options = narrowed(options, [channel.label for channel in recording.channels])
        absent = tuple(f"--channel {name}:" for name in names - channel_names(options))
        warnings = tuple(each for each in recording.warnings if not each.startswith(absent))
        recording = replace(recording, warnings=warnings)
    return recording, Version(
        source.recording_id,
        path_text(source.path),
        recording.started_at,
        recording.duration_s,
        opening_hash(recording.pulse_channels[0].samples),
        options,
    )


class _RawBatch:
    def __init__(self, job: Job) -> None:
        self._job = job
        # Two files, so that the stages never decode the channels that they do not analyse.
        self._pulse, self._other = (ArrayWriter(PartWriter(job.root, SAMPLES)) for _ in range(2))
        self._recordings: list[dict[str, Any]] = []
        self._events: list[dict[str, Any]] = []
        self._anchors: dict[str, Indices] = {}
        self._forgotten = [
            row | {"anchors": np.array(row["anchors"], np.int64)}
            for row in read_table(job.root, job.forgotten_parts, FORGOTTEN).to_pylist()
        ]

    def add(self, source: SourceFiles, last_try: bool) -> Outcome:
        try:
            is_steady = not (source.is_growing or _has_changed(source))
            read = self._attempt(source, source.path) if is_steady else None
            if read is None or _has_changed(source):
                with frozen(self._job.root, source) as copy:
                    if copy is None:
                        return _OVERWRITTEN
                    source, read = replace(copy[0], is_growing=True), self._attempt(*copy)
        except (OSError, MemoryError) as error:
            if not last_try:
                raise
            return Outcome(f"{error!r} while reading. The next run tries it again.", passing=True)
        if isinstance(read, str):
            return Outcome(read, passing=source.is_growing)
        return self._store(source, *read)

    @staticmethod
    def _attempt(source: SourceFiles, path: Path) -> tuple[Recording, Version] | str:
        """The recording, or what is wrong with the file."""
        try:
            return _read(source, path)
        except InputError as error:
            other = "" if str(error.path) == str(path) else f"{path_text(error.path)}: "
            return other + error.problem

    def _store(self, source: SourceFiles, recording: Recording, version: Version) -> Outcome:
        name, anchors = source.recording_id, anchors_of(recording.pulse_channels)
        if name in self._anchors:  # two files of the batch have come to be alike
            return _OVERWRITTEN
        marks = self._job.forgotten.intersection(tombstones(version)).union(
            *(row["ids"] for row in self._forgotten if is_forgotten(anchors, row))
        )
        if marks and not self._job.readmit:
            return Outcome()
        for channel in recording.channels:
            writer = self._other if channel.kind is None else self._pulse
            writer.add_channel(name, channel)
        about = {"format": recording.format, "warnings": recording.warnings}
        self._recordings.append(vars(version) | about | {"source_sha256": source.sha256})
        self._events += [{"recording_id": name} | vars(event) for event in recording.events]
        self._anchors[name] = anchors
        return Outcome(warnings=recording.warnings, version=version, readmits=marks)

    def finish(self) -> Job:
        parts = self._pulse.finish() + self._other.finish()
        parts += write_anchors(self._job.root, self._anchors)
        for table, rows in ((RECORDINGS, self._recordings), (EVENTS, self._events)):
            parts += write_table(self._job.root, table.name, table.from_rows(rows))
        return replace(self._job, parts=tuple(parts))
