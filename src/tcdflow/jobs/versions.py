"""Telling a new version of a recording from another recording under the same name."""

import hashlib
from dataclasses import dataclass, fields
from datetime import datetime

import numpy as np

from tcdflow.schemas.recording import Floats
from tcdflow.schemas.tables.stored import RECORDINGS
from tcdflow.warehouse.catalog import digest
from tcdflow.warehouse.store import Snapshot

_OPENING_CHANGES = 100
_OPENING_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Version:
    """What the `recordings` table knows of one version of a recording."""

    recording_id: str
    first_source: str
    started_at: datetime | None
    duration_s: float
    opening_hash: str | None
    read_options: str

    def continues(self, earlier: "Version") -> bool:
        """Whether the samples prove it to be the same examination. A date alone may be a dummy."""
        same_opening = self.opening_hash is not None and self.opening_hash == earlier.opening_hash
        return same_opening or self.recording_id == earlier.recording_id

    def may_correct(self, earlier: "Version") -> bool:
        """Some devices save every examination under one name: a new start time gives that away."""
        starts = {self.started_at, earlier.started_at}
        return self.continues(earlier) or None in starts or len(starts) == 1

    def tombstones(self) -> set[str]:
        """One-way hashes that recognise it again, even after its file has grown."""
        marks = [self.recording_id, self.opening_hash and f"{self.started_at} {self.opening_hash}"]
        return {tombstone(mark) for mark in marks if mark}


def stored_versions(store: Snapshot) -> dict[str, Version]:
    columns = store.read(RECORDINGS).select([each.name for each in fields(Version)]).to_pydict()
    return {version.recording_id: version for version in map(Version, *columns.values())}


def opening_hash(samples: Floats) -> str | None:
    """Of the first values that differ from the one before, since any flat lead-in is alike."""
    start = samples[:_OPENING_SAMPLES]
    start = start[np.isfinite(start)]
    changes = start[1:][start[1:] != start[:-1]][:_OPENING_CHANGES]
    enough = len(changes) == _OPENING_CHANGES
    return hashlib.sha256(changes.tobytes()).hexdigest()[:16] if enough else None


def tombstone(mark: str) -> str:
    return digest("forgotten", mark)
