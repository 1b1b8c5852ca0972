"""What the stages hand each other about one channel.

Each class is stored as a table, with a list column for each field, in this order. Positions count
samples from the start of the recording, and spans leave out their end.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.schemas.tables.definition import Arrays

LOST_REASONS = ("gap", "flat", "faint", "artifact", "reversed")
PATCH_REASONS = ("spike", "dropout")


@dataclass(frozen=True, eq=False)
class Columns:
    """Named arrays, which mypy can check where it cannot check a dict's keys."""

    TABLE: ClassVar[str]
    """The stage, or the table of results, whose arrays these are."""

    def arrays(self) -> Arrays:
        return dict(vars(self))

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(cls.__match_args__)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        return cls(*(arrays[name] for name in cls.names()))

    def take(self, rows: slice | Mask | Indices) -> Self:
        """Some rows, where all the arrays have one length."""
        return type(self)(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Screened(Columns):
    """Where the signal is lost, where it has a short fault, and where beats are sought."""

    TABLE = "screen"

    direction: Indices
    """One value: 1 for flow toward the probe, -1 for flow away from it."""
    lost_start: Indices
    lost_end: Indices
    lost_reason: Indices
    """An index into LOST_REASONS."""
    patch_start: Indices
    """A patch is a spike or dropout short enough to bridge with a straight line."""
    patch_end: Indices
    patch_reason: Indices
    """An index into PATCH_REASONS."""
    search_start: Indices
    search_end: Indices


@dataclass(frozen=True, eq=False)
class Filtered(Columns):
    """The band-passed signal. It is zero where no beats are sought."""

    TABLE = "filter"

    filtered: Floats


@dataclass(frozen=True, eq=False)
class FirstPass(Columns):
    """The upstrokes that onset detection finds."""

    TABLE = "onsets"

    onset: Indices
    top: Indices
    """The highest point of the filtered signal just after the onset."""
    height: Floats
    """The peak of the moving difference."""


@dataclass(frozen=True, eq=False)
class Repaired(Columns):
    """The beats after beat-length repair and alignment."""

    TABLE = "repair"

    onset: Indices
    end: Indices
    """The next onset, or -1 for a beat that lost signal or the recording's end cuts short."""
    repair: Indices
    """An index into `beat_lengths.ACTIONS`."""
    shift: Indices
    """How far alignment moved the onset."""
    pulse: Mask
    """False for beats that were found in noise."""


@dataclass(frozen=True, eq=False)
class Paired(Repaired):
    """The final beats, with any that another channel helped to find, numbered by heartbeat."""

    TABLE = "heartbeats"

    heartbeat: Indices
    """The same number in every channel of the recording; -1 for a beat in noise or in doubt, and
    throughout a channel whose delay from the others cannot be told."""
    confirmed: Mask
    """Another channel or the ECG has a beat of this length here, so both its onsets are true."""
    cycles: Floats
    """Heartbeats from this onset to the next: over 1 where the heart beat but left no pulse."""


@dataclass(frozen=True, eq=False)
class Peaks(Columns):
    """Each beat's systolic peak."""

    TABLE = "peaks"

    peak: Indices
    """-1 where the beat has none."""
    p2_p1_ratio: Floats


@dataclass(frozen=True, eq=False)
class Judged(Columns):
    """Each beat's features, levels and verdict. The view `beats` explains most of them."""

    TABLE = "quality"

    bridge_patch: Mask
    """For each patch, not each beat: whether it is bridged before measuring."""
    ed: Floats
    cc: Floats
    bl: Floats
    hfnp: Floats
    dv: Floats
    mean: Floats
    systolic: Floats
    diastolic: Floats
    sqi: Floats
    artifact: Mask
    low_amplitude: Mask
    patterned: Mask
    """Part of a bigeminy or trigeminy."""
    clipped: Mask
    reject: NDArray[np.int8]
    """An index into the quality stage's REASONS; 0 for an accepted beat."""
    bridged: Mask
    valid: Mask


@dataclass(frozen=True, eq=False)
class ChannelRow(Columns):
    """What later stages read of the channel's one row in `channels`."""

    TABLE = "channels"

    kind: NDArray[Any]
    vessel: NDArray[Any]
    side: NDArray[Any]
    unit: NDArray[Any]
    status: NDArray[Any]


@dataclass(frozen=True, eq=False)
class BeatRows(Columns):
    """What later stages read of the channel's rows in `beats`."""

    TABLE = "beats"

    onset_s: Floats
    duration_s: Floats
    valid: Mask
    mean: Floats
    systolic: Floats
    diastolic: Floats
    heartbeat: Floats
    """NaN where it cannot be told."""


@dataclass(frozen=True, eq=False)
class MarkerRows(Columns):
    """The WHOLE recording's rows in `markers`, in order."""

    TABLE = "markers"

    time_s: Floats
    label: NDArray[Any]
    origin: NDArray[Any]

    def timeline(self) -> list[tuple[float, str]]:
        return list(zip(self.time_s.tolist(), self.label, strict=True))


@dataclass(frozen=True, eq=False)
class StretchRows(Columns):
    """The channel's periods, from the protocol and from decisions."""

    TABLE = "stretches"

    period: NDArray[Any]
    start_s: Floats
    end_s: Floats

    def by_period(self) -> dict[str, list[tuple[float, float]]]:
        """The (start_s, end_s) of each period's stretches, which do not overlap, in order."""
        periods: dict[str, list[tuple[float, float]]] = {}
        for at in np.argsort(self.start_s, kind="stable"):
            times = float(self.start_s[at]), float(self.end_s[at])
            periods.setdefault(self.period[at], []).append(times)
        return periods


@dataclass(frozen=True, eq=False)
class BreathRows(Columns):
    """What later stages read of a CO2 channel's rows in `breaths`."""

    TABLE = "breaths"

    time_s: Floats
    end_tidal: Floats
    valid: Mask


@dataclass(frozen=True, eq=False)
class EndTidalRow(Columns):
    """A CO2 channel's one row in `end_tidal`. Any other channel has none."""

    TABLE = "end_tidal"

    status: NDArray[Any]
    unit: NDArray[Any]
