"""Where a reviewer should look next."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tcdflow.app.recordings import Results
from tcdflow.schemas.tables.results import BEATS
from tcdflow.signal.numerics.spans import runs


class Doubt(NamedTuple):
    """A run of doubtful beats."""

    start_s: float
    channel: str
    end_s: float


def doubts(results: Results, labels: Sequence[str], *, atypical: bool) -> list[Doubt]:
    """Beats that are rejected, repaired or no known heartbeat, and that no user has decided on."""
    return sorted(each for label in labels for each in _of_channel(results, label, atypical))


def _of_channel(results: Results, label: str, atypical: bool) -> Iterator[Doubt]:
    beats, onset_s = results.of(BEATS, label), results.onsets_s(label)
    if not len(onset_s):
        return

    def is_among(column: str, *values: str) -> np.ndarray:
        return np.asarray(pc.is_in(beats[column], pa.array(values)))

    unnumbered = np.asarray(beats["heartbeat"].is_null())
    doubtful = ~np.asarray(beats["accepted" if atypical else "valid"])
    doubtful |= ~is_among("repair", "none", "manual") | (unnumbered & ~unnumbered.all())
    doubtful &= ~np.asarray(beats["overruled"]) & ~is_among("reject_reason", "excluded")
    first, after = runs(doubtful & np.asarray(beats["duration_s"].is_valid()))
    for start_s, end_s in zip(onset_s[first].tolist(), onset_s[after].tolist(), strict=True):
        yield Doubt(start_s, label, end_s)
