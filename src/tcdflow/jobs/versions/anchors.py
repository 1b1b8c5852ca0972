"""Fingerprints that find the recordings with samples in common, without comparing all pairs.

Every run of 32 values is hashed, and the least hash in each window is an anchor (winnowing), so
any stretch that two recordings share gives both the same anchors, wherever it lies in them.
Anchors only nominate: `comparison.py` decides, from the samples.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.ndimage import minimum_filter1d

from tcdflow.schemas.recording import Channel, Floats, Indices
from tcdflow.schemas.tables.stored import ANCHORS
from tcdflow.warehouse.catalog import Part
from tcdflow.warehouse.files import read_part, write_table

_RUN = 32
_WINDOW, _WIDE_WINDOW = 256, 2048
_BLOCK = 1 << 16
"""Beyond the first block of values the window is wide, to keep a day's anchors few."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_OUTLINE_STEPS = 49
_MOST_HOLDERS = 8
"""An anchor that more examinations share is a device's own signal, such as a calibration."""


def placed_anchors(samples: Floats, *, dense: bool = False) -> tuple[Indices, Indices]:
    """The anchors, and the sample at which each starts. Gaps and repeated values are skipped."""
    with np.errstate(over="ignore"):
        values = samples.astype(np.float32) + np.float32(0)  # a re-saved file may lose digits
    places = np.flatnonzero(np.isfinite(values) & np.r_[True, values[1:] != values[:-1]])
    anchors, starts = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for first in range(0, len(places), _BLOCK):
        window = _WINDOW if dense or not first else _WIDE_WINDOW
        block = places[first : first + _BLOCK + window + _RUN]
        if len(block) >= window + _RUN:
            hashes = _run_hashes(values[block].view(np.uint32).astype(np.uint64))
            least = minimum_filter1d(hashes, window)[window // 2 : -window // 2]
            winners = least[np.r_[True, least[1:] != least[:-1]]]
            small = np.flatnonzero(hashes <= winners.max())  # few are, which shortens the search
            chosen = small[np.isin(hashes[small], winners)]
            anchors.append(hashes[chosen])
            starts.append(block[chosen])
    found, firsts = np.unique(np.concatenate(anchors), return_index=True)
    order = np.argsort(firsts)
    return found[order], np.concatenate(starts)[firsts[order]]


def _run_hashes(hashes: np.typing.NDArray[np.uint64]) -> Indices:
    """53 bits each, which a float holds exactly."""
    for step in (1, 2, 4, 8, _RUN // 2):
        hashes = (hashes[:-step] * _MIXER + hashes[step:]) * _MIXER
        hashes ^= hashes >> np.uint64(29)
    return (hashes >> np.uint64(11)).astype(np.int64)


def _outline(samples: Floats) -> int:
    """An anchor of the whole channel's rises and falls, which rounding or a new unit leaves."""
    steps = samples[: len(samples) // _OUTLINE_STEPS * _OUTLINE_STEPS].reshape(_OUTLINE_STEPS, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = steps.sum(axis=1, where=np.isfinite(steps))
    return -(len(samples) << 32 | zlib.crc32((sums[1:] > sums[:-1]).tobytes()))


def anchors_of(channels: Iterable[Channel]) -> Indices:
    """A recording's anchors, from its pulse channels. Those of outlines are negative."""
    found = (np.r_[placed_anchors(each.samples)[0], _outline(each.samples)] for each in channels)
    return np.concatenate([np.empty(0, np.int64), *found])


def write_anchors(root: Path, anchors: Mapping[str, Indices]) -> list[Part]:
    pieces = [({"recording_id": name}, {"anchor": each}) for name, each in anchors.items()]
    return write_table(root, ANCHORS.name, ANCHORS.from_pieces(pieces))


class AnchorIndex:
    """Looks up a batch's anchors in the others. It reads each file once."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._read: dict[Part, pa.Table] = {}

    def sharing(
        self, new: Sequence[Part], stored: Sequence[Part], examination: Callable[[str], str]
    ) -> dict[str, Counter[str]]:
        """For each recording in `new`, how many anchors it shares with each other one."""
        if not new:
            return {}
        self._read = {
            part: self._read[part] if part in self._read else read_part(self._root, part)
            for part in (*new, *stored)
        }
        own = pa.concat_tables(self._read[part] for part in new)
        every = pa.concat_tables(self._read.values())
        hits = every.filter(pc.is_in(every["anchor"], own["anchor"].combine_chunks()))
        values, counts = np.unique(hits["anchor"].to_numpy(), return_counts=True)
        hits = hits.filter(pc.is_in(hits["anchor"], pa.array(values[counts > 1])))
        holders = defaultdict(set)
        for name, anchor in zip(*hits.to_pydict().values(), strict=True):
            holders[anchor].add(name)
        wanted = set(pc.unique(own["recording_id"]).to_pylist())
        shared: dict[str, Counter[str]] = defaultdict(Counter)
        for names, count in Counter(map(frozenset, holders.values())).items():
            if len(set(map(examination, names))) <= _MOST_HOLDERS:
                for name in names & wanted:
                    shared[name].update(dict.fromkeys(sorted(names - {name}), count))
        return shared
