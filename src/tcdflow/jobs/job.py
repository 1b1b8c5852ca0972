"""A job: one batch of recordings on its way through the stages.

Each task takes a job and returns it one step further on. A job names files and holds no
samples, so it is cheap to send to another process or machine.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from tcdflow.schemas.options import ReadOptions
from tcdflow.schemas.parameters import Parameters
from tcdflow.warehouse.catalog import Part

INGEST = "ingest"
BATCH_RECORDINGS = 500
"""The most in one batch: enough that a task's overhead vanishes beside 30 s scans."""

Progress = Callable[[int, int], None]
"""Called with (done, total)."""


@dataclass(frozen=True)
class Identity:
    """What tells a new version of a recording from another recording under the same name."""

    recording_id: str
    started_at: datetime | None
    opening_hash: str

    def is_version_of(self, earlier: "Identity") -> bool:
        """Some devices save every examination under one name: a new start and new samples tell."""
        return (
            self.recording_id == earlier.recording_id
            or None in (self.started_at, earlier.started_at)
            or self.started_at == earlier.started_at
            or self.opening_hash == earlier.opening_hash
        )


@dataclass(frozen=True)
class Source:
    """A recording's files, as they were when they were hashed."""

    path: Path
    stamps: dict[Path, str]
    """Of the main file and of each companion."""
    sha256: str
    bytes: int
    earlier: Identity | None = None
    """The stored recording that it may replace."""
    decisions: tuple[dict[str, Any], ...] = ()
    """Those of `earlier`, which a new version inherits."""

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
    identity: Identity | None = None
    """Of the recording, if it was read."""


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
    unread: tuple[Source, ...] = ()
    options: ReadOptions | None = None
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """By recording id."""

    @property
    def next_stage(self) -> str | None:
        if self.unread:
            return INGEST
        return self.steps[0].stage if self.steps else None


class Runner(Protocol):
    """Carries jobs through their stages. The flows supply one that runs Prefect tasks."""

    def width(self) -> int:
        """How many tasks can run at once."""

    def finish(self, jobs: Sequence[Job]) -> Iterator[Job]:
        """Yield each job when it has no stage left, in any order."""


def digest(*values: object, digits: int = 16) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:digits]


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
