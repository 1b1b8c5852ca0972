"""Recognising a forgotten examination from one-way hashes, whatever has become of its file."""

import hashlib
from collections.abc import Iterable

import numpy as np

from tcdflow.jobs.job import Version
from tcdflow.jobs.versions.anchors import placed_anchors
from tcdflow.jobs.versions.archive import Row
from tcdflow.jobs.versions.comparison import MOSTLY, Content
from tcdflow.schemas.recording import Floats, Indices
from tcdflow.warehouse.catalog import tombstone

_OPENING_CHANGES = 100
_OPENING_SAMPLES = 1 << 20


def opening_hash(samples: Floats) -> str | None:
    """Of the first values that differ from the one before, since any flat lead-in is alike."""
    start = samples[:_OPENING_SAMPLES]
    start = start[np.isfinite(start)]
    changes = start[1:][start[1:] != start[:-1]][:_OPENING_CHANGES]
    enough = len(changes) == _OPENING_CHANGES
    return hashlib.sha256(changes.tobytes()).hexdigest()[:16] if enough else None


def tombstones(version: Version) -> set[str]:
    """Of its id, and of its opening, which is all that format 1 kept of a forgotten recording."""
    opening = version.opening_hash and f"{version.started_at} {version.opening_hash}"
    return {tombstone(mark) for mark in (version.recording_id, opening) if mark}


def remembered(contents: Iterable[Content]) -> Row:
    """The anchors of a row of `forgotten`, from each version of an examination."""
    dense, counts = set(), []
    for content in contents:
        counts.append(0)
        for samples in (content.channels[label].samples for label in content.pulse):
            dense.update(placed_anchors(samples, dense=True)[0].tolist())
            counts[-1] += len(placed_anchors(samples)[0])
    return {"anchors": [float(each) for each in sorted(dense)], "anchor_count": max(counts)}


def is_forgotten(anchors: Indices, row: Row) -> bool:
    """Whether a recording lies mostly within the forgotten one, or that one within it."""
    own, known = anchors[anchors >= 0], row["anchors"]
    if not (len(own) and len(known)):
        return False
    shared = np.sum(known[np.searchsorted(known, own).clip(max=len(known) - 1)] == own)
    return bool(shared >= MOSTLY * min(len(own), row["anchor_count"]))
