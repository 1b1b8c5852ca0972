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

    Parameters
    ----------
    label : str
        Its name.
    samples : array of float
        The file's own values.
    rate_hz : float
        Samples per second.
    unit : str, optional
        The file's own unit, or None if it names none.
    kind : {"cbfv", "abp", "icp", "ppg"}, optional
        None for anything that is not a pulse waveform, in which no beats are sought.
    vessel, side : str, optional
        Such as "MCA" and "left".

    Examples
    --------
    >>> import numpy as np, tcdflow
    >>> tcdflow.Channel("MCA L", np.zeros(500), 100, "cm/s", "cbfv").duration_s
    5.0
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
    """A comment or marker.

    Parameters
    ----------
    time_s : float
        From the recording's first sample.
    label : str
        Its text.

    Examples
    --------
    >>> import tcdflow
    >>> tcdflow.Event(90.0, "CO2 on")
    Event(time_s=90.0, label='CO2 on')
    """

    time_s: float
    label: str


class ChannelError(UsageError, KeyError):
    """No one channel has the label that was asked for."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


@dataclass(frozen=True, eq=False)
class Recording:
    """The signals of one file.

    `recording["ABP"]` is the channel with that label, in any case and with or without its unit,
    or else the only one of that kind.

    Parameters
    ----------
    format : str
        The name of the reader.
    channels : tuple of Channel
        With distinct labels. `pulse_channels` holds those that have a `kind`.
    started_at : datetime, optional
        The device's clock at the first sample, with no time zone.
    events : tuple of Event
        Comments and markers.
    warnings : tuple of str
        What the reader had to tolerate.
    path : Path, optional
        The file that it was read from.

    Examples
    --------
    >>> import numpy as np, tcdflow
    >>> pressure = tcdflow.Channel("Finapres", np.zeros(500), 100, "mmHg", "abp")
    >>> tcdflow.Recording("my own", (pressure,))["abp"].label
    'Finapres'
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
