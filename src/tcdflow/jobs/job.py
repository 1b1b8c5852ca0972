"""A job: one batch of recordings on its way through the stages.

Each task takes a job and returns it one step further on. A job names files and holds no
samples, so it is cheap to send to another process or machine.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Protocol

from tcdflow.schemas.parameters import Parameters
from tcdflow.warehouse.catalog import ParameterSet, Part

INGEST = "ingest"
BATCH_RECORDINGS = 500
"""The most in one batch: enough that a task's overhead vanishes beside 30 s scans."""

Progress = Callable[[int, int], None]
"""Called with (done, total)."""


@dataclass(frozen=True)
class Version:
    """What the `recordings` table knows of one version of a recording."""

    recording_id: str
    first_source: str
    started_at: datetime | None
    duration_s: float
    opening_hash: str | None
    read_options: str


@dataclass(frozen=True)
class SourceFiles:
    """A recording's files, as they were when they were hashed."""

    path: Path
    stamps: dict[Path, str]
    """Of the main file and of each companion."""
    sha256: str
    bytes: int
    options: str
    """The reading options, as JSON."""
    earlier: Version | None = None
    """The stored recording that it may continue, and whose reading options it then keeps."""
    is_named: bool = False
    """The user gave it by name, so every `--channel` is meant for it."""
    is_growing: bool = False
    """It was still being written when it was hashed."""

    @property
    def recording_id(self) -> str:
        return self.sha256[:16]


@dataclass(frozen=True)
class Outcome:
    """What became of reading a source."""

    error: str | None = None
    passing: bool = False
    """The error may be gone next time, though the file does not change."""
    warnings: tuple[str, ...] = ()
    version: Version | None = None
    """What was stored. With no error either, it proved to be a forgotten recording."""
    readmits: frozenset[str] = frozenset()
    """The tombstones that it matches, though it was taken in."""


@dataclass(frozen=True)
class Step:
    """One stage over some recordings of the batch."""

    stage: str
    keys: dict[str, str]
    params: Parameters
    recordings: tuple[str, ...]


@dataclass(frozen=True)
class Job:
    root: Path
    batch: str
    parts: tuple[Part, ...] = ()
    """All the batch's files, live and staged. Publishing makes exactly these live."""
    steps: tuple[Step, ...] = ()
    """Still to run."""
    unread: tuple[SourceFiles, ...] = ()
    forgotten: frozenset[str] = frozenset()
    """The tombstones of forgotten recordings."""
    forgotten_parts: tuple[Part, ...] = ()
    """The files that hold their anchors."""
    readmit: bool = False
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """By recording id."""
    sets: tuple[ParameterSet, ...] = ()
    """The parameter sets that the steps serve."""

    @property
    def next_stage(self) -> str | None:
        if self.unread:
            return INGEST
        return self.steps[0].stage if self.steps else None

    @property
    def work_left(self) -> int:
        return len(self.unread) + sum(len(step.recordings) for step in self.steps)


class Runner(Protocol):
    """Carries jobs through their stages. The flows supply one that runs Prefect tasks."""

    def width(self) -> int:
        """How many tasks can run at once."""

    def advance(self, jobs: Sequence[Job]) -> Iterator[Job]:
        """Run every stage of every job, yielding the job after each."""


def finished(runner: Runner, jobs: Sequence[Job], progress: Progress) -> Iterator[Job]:
    """Yield each job when it has no stage left. Progress counts each stage of each recording."""
    left = {job.batch: job.work_left for job in jobs}
    total = remaining = sum(left.values())
    progress(0, total)
    yield from (job for job in jobs if not job.next_stage)
    for job in runner.advance([job for job in jobs if job.next_stage]):
        remaining -= left[job.batch] - job.work_left
        left[job.batch] = job.work_left
        progress(total - remaining, total)
        if not job.next_stage:
            yield job


def packed(sizes: Iterable[tuple[int, int]], most_bytes: float) -> Iterator[slice]:
    """Cut items, each given as (recordings, bytes), into runs that each fit in a batch."""
    start = end = recordings = total = 0
    for count, size in sizes:
        if end > start and (recordings + count > BATCH_RECORDINGS or total + size > most_bytes):
            yield slice(start, end)
            start, recordings, total = end, 0, 0
        end, recordings, total = end + 1, recordings + count, total + size
    if end > start:
        yield slice(start, end)
