"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.units import split_unit

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

Kind = Literal["cbfv", "abp", "icp", "ppg"]
KINDS: tuple[Kind, ...] = get_args(Kind)

MIN_RATE_HZ = 40.0
"""Below this, a 100 ms upstroke has under four samples and its foot cannot be placed."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled signal, starting at the recording's time zero. Gaps are NaN.

    `samples` and `unit` are the file's own (`unit` is None if it names none). `kind` is None for
    anything that is not a pulse waveform; such a channel is stored but not analysed.
    """

    label: str
    samples: Floats
    rate_hz: float
    unit: str | None = None
    kind: Kind | None = None
    vessel: str | None = None
    side: Literal["left", "right"] | None = None

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Event:
    """A comment or marker."""

    time_s: float
    label: str


class ChannelError(UsageError, KeyError):
    """No one channel has the label that was asked for."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels with distinct labels. `started_at` is the device's clock, with no time zone.

    `recording["ABP"]` is the channel with that label, in any case and with or without its unit,
    or else the only one of that kind. `path` is the file that it was read from, if any.
    """

    format: str
    channels: tuple[Channel, ...]
    started_at: datetime | None = None
    events: tuple[Event, ...] = ()
    warnings: tuple[str, ...] = ()
    path: Path | None = field(default=None, kw_only=True)

    def __getitem__(self, label: str) -> Channel:
        found = self._called(label)
        if len(found) != 1:
            labels = ", ".join(repr(channel.label) for channel in found or self.channels)
            problem = "could be several channels" if found else "is not a channel's label"
            raise ChannelError(f"{label!r} {problem}; choose from {labels}")
        return found[0]

    def __contains__(self, label: object) -> bool:
        return len(self._called(label)) == 1

    def _called(self, label: object) -> list[Channel]:
        folded = str(label).casefold()
        return (
            [channel for channel in self.channels if channel.label == label]
            or [channel for channel in self.channels if channel.label.casefold() == folded]
            or [c for c in self.channels if split_unit(c.label)[0].casefold() == folded]
            or [channel for channel in self.channels if channel.kind == folded]
        )

    @property
    def duration_s(self) -> float:
        return max((channel.duration_s for channel in self.channels), default=0.0)

    @property
    def pulse_channels(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if channel.kind is not None)
