"""Per-channel arrays in Parquet: the raw samples, and what stages hand each other.

A row holds `recording_id`, `channel`, `chunk` and one list per array. Long arrays continue in
the following rows, so that only the last rows change when a recording grows.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.schemas.recording import Channel, Floats
from tcdflow.schemas.tables.definition import Arrays
from tcdflow.schemas.tables.stored import SAMPLES
from tcdflow.warehouse.catalog import Part, select
from tcdflow.warehouse.files import PartWriter, open_part, placed_groups, read_errors

GROUP_VALUES = 1 << 20
"""About the most that is written or decoded at once."""
SAMPLE_CHUNK = 1 << 12
BEAT_CHUNK = 1 << 8
"""The values in a row of samples, and in one of a stage's arrays, which mostly go by beat."""

_LABELS = {
    "recording_id": pa.string(),
    "channel": pa.string(),
    "chunk": pa.int64(),
    "rate_hz": pa.float64(),
    "unit": pa.string(),
    "kind": pa.string(),
    "vessel": pa.string(),
    "side": pa.string(),
}
_TRAITS = ("rate_hz", "unit", "kind", "vessel", "side")


class ArrayWriter:
    def __init__(self, writer: PartWriter, chunk_values: int = SAMPLE_CHUNK) -> None:
        self._writer, self._chunk_values = writer, chunk_values
        self._waiting: list[tuple[Mapping[str, Any], Arrays]] = []
        self._values = 0

    def add(self, recording_id: str, channel: str, arrays: Arrays, **traits: object) -> None:
        longest, size = max(map(len, arrays.values())), self._chunk_values
        for chunk, start in enumerate(range(0, max(longest, 1), size)):
            labels = {"recording_id": recording_id, "channel": channel, "chunk": chunk, **traits}
            piece = {name: array[start : start + size] for name, array in arrays.items()}
            self._waiting.append((labels, piece))
            self._values += sum(map(len, piece.values()))
            if self._values >= GROUP_VALUES:
                self._flush()
        if longest > GROUP_VALUES:
            self._flush()  # a waiting slice would keep the whole array alive

    def add_channel(self, recording_id: str, channel: Channel) -> None:
        traits = {name: getattr(channel, name) for name in _TRAITS}
        self.add(recording_id, channel.label, {"samples": channel.samples}, **traits)

    def finish(self) -> list[Part]:
        self._flush()
        return self._writer.finish()

    def _flush(self) -> None:
        if not self._waiting:
            return
        labels, pieces = zip(*self._waiting, strict=True)
        columns = {
            name: pa.array([row[name] for row in labels], _LABELS[name]) for name in labels[0]
        }
        for name in pieces[0]:
            arrays = [piece[name] for piece in pieces]
            offsets = np.cumsum([0, *map(len, arrays)], dtype=np.int32)
            columns[name] = pa.ListArray.from_arrays(offsets, np.concatenate(arrays))
        self._writer.write(pa.table(columns))
        self._waiting, self._values = [], 0


class ArrayReader:
    """Finds any channel's arrays in some files. Reading them in stored order is the fastest."""

    def __init__(self, root: Path, parts: Iterable[Part], only: Sequence[str] = ()) -> None:
        """Naming the `only` recordings that are wanted saves indexing the rest of a batch."""
        self._root, self._only = root, pa.array(only, pa.string())
        self._places: dict[tuple[str, str], list[tuple[Part, int, int]]] = defaultdict(list)
        self._labels: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._chunk_lengths: dict[tuple[str, str], int] = {}
        self._loaded: tuple[str, int] | None = None
        self._lists: dict[str, tuple[Any, Any]] = {}
        for part in parts:
            self._index(part)

    def arrays(self, recording_id: str, channel: str) -> Arrays:
        chunks = [self._row(*place) for place in self._places[recording_id, channel]]
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}

    def channels(self, recording_id: str, *, pulse: bool) -> Mapping[str, Channel]:
        """From files of raw samples: the channels with a pulse, or those without."""
        rows = (row for row in self._labels[recording_id] if (row["kind"] is not None) == pulse)
        return _StoredChannels(self, recording_id, {row["channel"]: row for row in rows})

    def has(self, recording_id: str, channel: str) -> bool:
        return bool(self._places.get((recording_id, channel)))

    def described(self, recording_id: str) -> list[Channel]:
        """From files of raw samples: every channel, without its samples."""
        return [
            Channel(row["channel"], np.empty(0), **{name: row[name] for name in _TRAITS})
            for row in self._labels[recording_id]
        ]

    def samples_between(self, recording_id: str, channel: str, first: int, after: int) -> Floats:
        """Some raw samples, decoding only the row groups that hold them."""
        owner = recording_id, channel
        places = self._places[owner]
        if owner not in self._chunk_lengths:  # it differs between formats
            self._chunk_lengths[owner] = len(self._row(*places[0])["samples"]) or 1
        size = self._chunk_lengths[owner]
        chunks = [self._row(*at)["samples"] for at in places[first // size : -(-after // size)]]
        return np.concatenate([np.empty(0), *chunks])[first % size :][: after - first]

    def another(self) -> "ArrayReader":
        """A reader of the same files. Each keeps the row group that it last decoded."""
        return copy(self)

    def _index(self, part: Part) -> None:
        with open_part(self._root, part) as file, read_errors(self._root / part.path):
            names = [field.name for field in file.schema_arrow if not pa.types.is_list(field.type)]
        for group, first, rows in placed_groups(self._root, part, names):
            places = np.arange(first, first + rows.num_rows)
            if len(self._only):
                wanted = np.asarray(pc.is_in(rows["recording_id"], self._only))
                rows, places = rows.filter(wanted), places[wanted]
            ids, channels = rows["recording_id"].to_pylist(), rows["channel"].to_pylist()
            for row, name, channel in zip(places.tolist(), ids, channels, strict=True):
                self._places[name, channel].append((part, group, row))
            for labels in rows.filter(pc.equal(rows["chunk"], 0)).to_pylist():
                self._labels[labels["recording_id"]].append(labels)

    def _row(self, part: Part, group: int, row: int) -> Arrays:
        if self._loaded != (part.sha256, group):
            with open_part(self._root, part) as file, read_errors(self._root / part.path):
                names = [field.name for field in file.schema_arrow if pa.types.is_list(field.type)]
                table = file.read_row_group(group, names, use_threads=False).combine_chunks()
            self._loaded, self._lists = (part.sha256, group), {}
            for name in names:
                lists = table[name].chunk(0)
                values = lists.values.to_numpy(zero_copy_only=False)
                self._lists[name] = values, lists.offsets.to_numpy().tolist()
        return {name: values[at[row] : at[row + 1]] for name, (values, at) in self._lists.items()}


class _StoredChannels(Mapping[str, Channel]):
    """Reads a channel's samples when it is looked up, so that memory need hold only one."""

    def __init__(self, reader: ArrayReader, recording_id: str, rows: dict[str, Any]) -> None:
        self._reader, self._recording_id, self._rows = reader, recording_id, rows

    def __getitem__(self, label: str) -> Channel:
        traits = {name: self._rows[label][name] for name in _TRAITS}
        return Channel(label, self._reader.arrays(self._recording_id, label)["samples"], **traits)

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


def raw_samples(root: Path, batch: Iterable[Part]) -> ArrayReader:
    return ArrayReader(root, select(batch, SAMPLES))
