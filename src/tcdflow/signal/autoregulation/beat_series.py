"""A channel's beats as a series of levels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask

_TOUCHING_S = 1e-6


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """The valid beats of one channel, in order."""

    start_s: Floats
    end_s: Floats
    mean: Floats
    systolic: Floats
    diastolic: Floats

    def __len__(self) -> int:
        return len(self.mean)

    def earlier(self, by_s: float) -> Self:
        return replace(self, start_s=self.start_s - by_s, end_s=self.end_s - by_s)

    def within(self, start_s: float, end_s: float) -> Self:
        """The beats that lie wholly between two times."""
        first = np.searchsorted(self.start_s, start_s - _TOUCHING_S)
        stop = np.searchsorted(self.end_s, end_s + _TOUCHING_S)
        return type(self)(*(values[first:stop] for values in vars(self).values()))

    def beat_at(self, times_s: Floats) -> tuple[Indices, Mask]:
        """The latest beat to have started at each time, and whether it is still under way."""
        beat = np.searchsorted(self.start_s, times_s, side="right") - 1
        return beat, (beat >= 0) & (times_s < self.end_s[beat] + _TOUCHING_S)

    def interpolated(self, times_s: Floats) -> Floats:
        """Straight lines between the beat means, each placed at the middle of its beat."""
        return np.interp(times_s, (self.start_s + self.end_s) / 2, self.mean)
