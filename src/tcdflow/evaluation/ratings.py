"""Raters' verdicts and the algorithm's, laid on the same detected beats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from tcdflow.evaluation.annotations import Annotated, Marks
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.overrides import override
from tcdflow.schemas.parameters.quality import FEATURES
from tcdflow.schemas.recording import Channel, Floats, Indices, Mask
from tcdflow.schemas.stage_outputs import Judged, Paired, Screened
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.metrics.average_beat import average_metrics
from tcdflow.signal.metrics.summary import without_false_ratios
from tcdflow.signal.numerics.groups import Groups
from tcdflow.signal.quality import stage as quality
from tcdflow.signal.units import scale_of

METRICS = ("mean", "pulsatility_index")
FEATURE_SETS = tuple(
    chosen for size in range(1, len(FEATURES) + 1) for chosen in combinations(FEATURES, size)
)
"""All 31, the smallest first."""

_EARLY_ONSET_S = 0.15
"""An annotated onset this far before a detected one still names that beat (Canac, table 2)."""


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each complete beat."""

    rated: Mask
    accepted: Mask


class RatedChannel:
    """One channel's complete beats, grouped into windows: the paper's recording intervals."""

    def __init__(self, annotated: Annotated, params: Parameters, *, at_onsets: bool) -> None:
        self.channel: Channel = annotated.channel
        self._params = params
        results, label = InMemory.of_channel(self.channel, params), self.channel.label
        self._screened, self._judged = results.get(Screened, label), results.get(Judged, label)
        self._beats = repaired = results.get(Paired, label)
        rate_hz = self.channel.rate_hz
        self._complete = repaired.end >= 0
        self._onset, self._end = repaired.onset[self._complete], repaired.end[self._complete]
        self.windows = Groups.by_time(self._onset, rate_hz, params.quality.window_s)
        self.algorithm = Verdicts(
            np.ones(len(self._onset), np.bool_),
            self._judged.reject[self._complete] == 0,
        )
        slack_s = _EARLY_ONSET_S if at_onsets else 0.0
        beats = {
            rater: self._beats_at((marks.times_s + slack_s) * rate_hz)
            for rater, marks in annotated.marks.items()
        }
        self.raters = {
            rater: self._verdicts(beats[rater], marks) for rater, marks in annotated.marks.items()
        }
        self.unmatched = sum(int((each < 0).sum()) for each in beats.values())

    def _beats_at(self, positions: Floats) -> Indices:
        """The complete beat that holds each position, or -1."""
        beat = np.searchsorted(self._onset, positions, side="right") - 1
        return np.where(positions < np.append(self._end, 0)[beat], beat, -1)

    def _verdicts(self, beat: Indices, marks: Marks) -> Verdicts:
        """A beat that is rated twice, having a missed onset in it, needs two acceptances."""
        every = np.arange(len(self._onset))
        rated = np.isin(every, beat)
        return Verdicts(rated, rated & ~np.isin(every, beat[~marks.accepted]))

    @cached_property
    def _signal(self) -> Floats:
        return quality.measured_signal(self.channel, self._screened, self._judged.bridge_patch)

    def metrics(self, chosen: Mask) -> Floats:
        """Window x METRICS, from the average of the chosen beats. NaN where there is none."""
        with np.errstate(all="ignore"):
            values, _ = average_metrics(
                self._signal,
                self._onset,
                self._end,
                self.windows.only(chosen),
                self.channel.rate_hz,
                time_weighted_mean=self._params.metrics.time_weighted_mean,
                smooth_noise=self._params.metrics.smooth_noise,
            )
        values = without_false_ratios(values, scale_of(self.channel))
        return np.column_stack([values.mean, values.pulsatility_index])

    def accepted_by_feature_set(self) -> Iterator[Mask]:
        """In the order of FEATURE_SETS. A set accepts what each of its features does."""
        alone = {}
        for feature in FEATURES:
            params = override(self._params, {"quality": {"features": [feature]}})
            alone[feature] = (
                quality.judge_beats(self.channel, params, self._screened, self._beats).reject == 0
            )
        for chosen in FEATURE_SETS:
            yield np.logical_and.reduce([alone[feature] for feature in chosen])[self._complete]

    def three_ways(self, rated: Mask, rater: Mask, candidates: Sequence[Mask]) -> Floats:
        """The metrics of all rated beats, of the rater's, then of each candidate's."""
        return np.array([self.metrics(rated & each) for each in (rated, rater, *candidates)])
