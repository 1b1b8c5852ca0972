"""Every stored version, and the changes to them that one commit will make.

A superseded version keeps its raw rows in tables of their own, such as `superseded_samples`,
which no view reads. Its results are dropped, and derived again if it is restored.
"""

from collections import ChainMap, Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, cast
from uuid import uuid4

from tcdflow.jobs.versions.anchors import AnchorIndex
from tcdflow.jobs.versions.comparison import Comparison, Content, compare
from tcdflow.schemas.recording import Channel, Event
from tcdflow.schemas.review import by_recording
from tcdflow.schemas.tables.definition import Table
from tcdflow.schemas.tables.stored import (
    ANCHORS,
    DECISIONS,
    EVENTS,
    OVERLAPS,
    RECORDINGS,
    SAMPLES,
    SUPERSEDED,
)
from tcdflow.warehouse.arrays import ArrayReader
from tcdflow.warehouse.catalog import Part
from tcdflow.warehouse.files import read_column, read_table, write_table
from tcdflow.warehouse.rewrite import copied, replacing, without
from tcdflow.warehouse.store import Snapshot

Row = dict[str, Any]

HIDDEN = "superseded_"
COPIED_TABLES = (SAMPLES, RECORDINGS.name, EVENTS.name, ANCHORS.name)
_MOST_CURRENT, _MOST_HIDDEN = 50, 3
"""How many of the recordings that share anchors with one are compared with it."""


def raw(parts: Iterable[Part], table: str) -> list[Part]:
    """A raw table's files, whether of current or of superseded versions."""
    return [part for part in parts if part.table in (table, HIDDEN + table)]


class Batch:
    """The raw rows of one batch, read when they are first asked for."""

    def __init__(self, store: Snapshot, parts: Sequence[Part]) -> None:
        self._root, self.parts = store.root, parts

    @cached_property
    def recordings(self) -> dict[str, Row]:
        return {row["recording_id"]: row for row in self._rows(RECORDINGS)}

    @cached_property
    def decisions(self) -> Mapping[str, list[Row]]:
        return by_recording(self._rows(DECISIONS))

    @cached_property
    def _events(self) -> Mapping[str, list[Row]]:
        return by_recording(self._rows(EVENTS))

    @cached_property
    def _samples(self) -> ArrayReader:
        return ArrayReader(self._root, raw(self.parts, SAMPLES))

    def content(self, name: str) -> Content:
        pulse, other = (self._samples.channels(name, pulse=each) for each in (True, False))
        channels = ChainMap(cast(dict[str, Channel], pulse), cast(dict[str, Channel], other))
        events = [Event(row["time_s"], row["label"]) for row in self._events[name]]
        return Content(channels, list(pulse), self.recordings[name]["started_at"], events)

    def _rows(self, table: Table) -> list[Row]:
        return list(read_table(self._root, raw(self.parts, table.name), table).to_pylist())


class Archive:
    def __init__(self, store: Snapshot, index: AnchorIndex | None = None) -> None:
        self.store, self._index = store, index or AnchorIndex(store.root)
        self._stored = {table: store.read(table).to_pylist() for table in (SUPERSEDED, OVERLAPS)}
        self.superseded = {row["recording_id"]: dict(row) for row in self._stored[SUPERSEDED]}
        self.overlaps: list[Row] = list(self._stored[OVERLAPS])
        self.batches = dict(store.catalog.batches)
        self.batch = lru_cache(maxsize=8)(lambda name: Batch(store, self.batches[name]))
        self._leaving: dict[str, set[str]] = defaultdict(set)
        self._hiding: dict[str, list[Row]] = {}
        """Id -> the decisions that stay with it."""

    @cached_property
    def batch_of(self) -> dict[str, str]:
        """Of every version whose samples are stored."""
        return {
            name: batch
            for batch, parts in self.store.catalog.batches.items()
            for name in read_column(self.store.root, raw(parts, RECORDINGS.name), "recording_id")
        }

    def holder(self, name: str) -> Batch:
        return self.batch(self.batch_of[name])

    def current(self, name: str) -> str:
        return str(self.superseded[name]["superseded_by"]) if name in self.superseded else name

    def versions_of(self, current: str) -> list[str]:
        return [name for name, row in self.superseded.items() if row["superseded_by"] == current]

    def sharing(self, parts: Iterable[Part]) -> dict[str, Counter[str]]:
        """For each recording in these files, the anchors that it shares with each other one."""
        stored = raw((part for each in self.batches.values() for part in each), ANCHORS.name)
        return self._index.sharing(raw(parts, ANCHORS.name), stored, self.current)

    def relatives(
        self, content: Content, shared: Counter[str], previous: str | None = None
    ) -> dict[str, Comparison]:
        """Compare it with the versions that share most anchors, and the one its path held."""
        names = [name for name, _ in shared.most_common() if name in self.batch_of]
        hidden = [name for name in names if name in self.superseded][:_MOST_HIDDEN]
        current = [self.current(name) for name in ([previous] if previous else []) + names]
        current = [name for name in dict.fromkeys(current) if name in self.batch_of]
        at_path = previous and self.current(previous)
        return {
            name: compare(content, self.holder(name).content(name), same_path=name == at_path)
            for name in current[:_MOST_CURRENT] + hidden
        }

    def supersede(
        self, name: str, by: str, reason: str, offset_s: float, kept: list[Row] | None
    ) -> None:
        """`kept` are the decisions that stay with it. With None, not even its samples are kept."""
        for row in (self.superseded[each] for each in self.versions_of(name)):
            row |= {"superseded_by": by, "offset_s": round(row["offset_s"] + offset_s, 6)}
        own = self.holder(name).recordings[name]
        why = {"superseded_by": by, "reason": reason, "offset_s": round(offset_s, 6) + 0.0}
        self.superseded[name] = own | why | {"is_kept": kept is not None}
        if kept is None:
            self.remove(name)
            self.drop_overlaps([name])
        else:
            self._leaving[self.batch_of[name]].add(name)
            self._hiding[name] = kept

    def remove(self, name: str) -> None:
        """Take its rows out of their batch."""
        self._leaving[self.batch_of.pop(name)].add(name)

    def drop_overlaps(self, names: Iterable[str]) -> None:
        gone = set(names)
        self.overlaps = [
            row for row in self.overlaps if not gone & {row["recording_id"], row["other_id"]}
        ]

    def staged_batches(self) -> dict[str, list[Part]]:
        """The batches that change, for `commit`."""
        root, hidden = self.store.root, []
        changed = {}
        for batch, names in self._leaving.items():
            parts = self.batches[batch]
            if kept := [name for name in self._hiding if self.batch_of[name] == batch]:
                for table in COPIED_TABLES:
                    hidden += copied(root, raw(parts, table), kept, HIDDEN + table)
            changed[batch] = without(root, parts, names)
        decisions = DECISIONS.from_rows([row for rows in self._hiding.values() for row in rows])
        hidden += write_table(root, HIDDEN + DECISIONS.name, decisions)
        return changed | {HIDDEN + uuid4().hex[:16]: hidden}

    def staged_shared(self, shared: Iterable[Part]) -> list[Part]:
        parts = list(shared)
        for table, rows in ((SUPERSEDED, [*self.superseded.values()]), (OVERLAPS, self.overlaps)):
            if rows != self._stored[table]:
                parts = replacing(self.store.root, parts, table, rows)
        return parts


def carried(
    decisions: Iterable[Row], to: Row, shift_s: float, labels: Mapping[str, str]
) -> tuple[list[Row], list[Row]]:
    """The decisions as they apply to another version, and those that do not wholly fit in it."""
    moved, left = [], []
    for row in decisions:
        start_s, end_s = round(row["start_s"] + shift_s, 6), row["end_s"]
        if end_s is None:
            fits = is_whole = 0 <= start_s < to["duration_s"]
        else:
            end_s = to["duration_s"] if row["is_open_ended"] else round(end_s + shift_s, 6)
            fits = max(start_s, 0) < min(end_s, to["duration_s"])
            is_whole = fits and start_s >= 0
        has_channel = row["channel"] is None or row["channel"] in labels
        if fits and has_channel:
            place = {"channel": labels.get(row["channel"]), "start_s": max(start_s, 0.0)}
            moved.append(row | place | {"recording_id": to["recording_id"], "end_s": end_s})
        if not (is_whole and has_channel):
            left.append(row)
    return moved, left
