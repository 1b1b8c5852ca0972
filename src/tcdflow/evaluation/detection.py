"""The detector against annotated beats, and Canac's sweep of its parameters (2019, section 4.2)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tcdflow.evaluation.pairing import Pairing, pair_beats, sorted_times
from tcdflow.schemas.errors import UsageError
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.parameters.overrides import override
from tcdflow.schemas.recording import Channel, Floats
from tcdflow.schemas.stage_outputs import Paired, Peaks
from tcdflow.signal.in_memory import InMemory

Landmark = Literal["onset", "peak"]

TABLE_5: Mapping[str, Sequence[object]] = {
    "onsets.threshold": (0.5, 0.55, 0.6, 0.65, 0.7),
    "onsets.refractory_s": (0.1, 0.15, 0.2, 0.25, 0.3),
    "onsets.window_s": (0.11, 0.13, 0.15, 0.17, 0.19),
    "repair.merge_distance": (0.05, 0.15, 0.2, 0.45, 0.6),
    "repair.delete_distance": (0.5, 0.6, 0.7, 0.8, 0.9),
    "repair.min_threshold": (0.25, 0.3, 0.35, 0.4, 0.45),
    "repair.short_sd": (2.0, 2.5, 3.0, 3.5, 4.0),
    "repair.long_sd": (2.0, 2.5, 3.0, 3.5, 4.0),
    "onsets.valley_depth": (0.55, 0.65, 0.75, 0.85, 0.95),
    "onsets.peak_count": (3, 20, 30),
}
"""The table's nine parameters, and the tenth over the range that the text gives for it."""

_THRESHOLD_LINE = ("onsets.peak_count", "onsets.initial_s", "onsets.initial_factor")


@dataclass(frozen=True)
class SweepPoint:
    parameter: str
    value: object
    current: bool
    """Whether this is the value that the parameter has while the others are varied."""
    pairing: Pairing


def detect(channel: Channel, params: Parameters, landmark: Landmark) -> Floats:
    """The times of all detected beats, accepted or not."""
    results, label = (
        InMemory.of_channel(replace(channel, kind=channel.kind or "cbfv"), params),
        channel.label,
    )
    found = (
        results.get(Paired, label).onset if landmark == "onset" else results.get(Peaks, label).peak
    )
    return np.asarray(found[found >= 0] / channel.rate_hz)


def pair_annotated_span(annotated_s: Floats, detected_s: Floats) -> Pairing:
    """Pair the beats, leaving out those more than half a beat outside the sorted annotations."""
    if len(annotated_s) > 1:
        margin_s = np.median(np.diff(annotated_s)) / 2
        first_s, last_s = annotated_s[0] - margin_s, annotated_s[-1] + margin_s
        detected_s = detected_s[(detected_s >= first_s) & (detected_s <= last_s)]
    return pair_beats(annotated_s, detected_s)


def sweep(
    annotated: Iterable[tuple[Channel, ArrayLike]],
    *,
    params: Parameters | None = None,
    values: Mapping[str, Sequence[object]] = TABLE_5,
    landmark: Landmark = "onset",
) -> list[SweepPoint]:
    """Vary one parameter at a time, and pair the detected beats with annotated ones.

    Parameters
    ----------
    annotated : pairs of a Channel and its annotated times in seconds
        Their counts are pooled.
    params : Parameters, optional
        The values of all that is not being varied.
    values : dict
        Each `stage.name`, with the values to try. By default, those of Canac's table 5.
    landmark : {"onset", "peak"}
        What the times mark.

    Returns
    -------
    list of SweepPoint
        Each has its `parameter`, `value` and `pairing`, and says if the value is the `current` one.

    Examples
    --------
    >>> from tcdflow.evaluation import sweep
    >>> from tcdflow.simulation import simulate
    >>> made = simulate(30)
    >>> annotated = [(made.channels[0], made.onset_s[1:-1])]
    >>> points = sweep(annotated, values={"onsets.refractory_s": [0.2, 0.3]})
    >>> [(point.value, point.pairing.sensitivity) for point in points]
    [(0.2, 1.0), (0.3, 1.0)]
    """
    if landmark not in ("onset", "peak"):
        raise UsageError(f"landmark {landmark!r} is unknown; choose onset or peak.")
    base = params or Parameters()
    trials = [(name, value) for name, tried in values.items() for value in tried]
    varied = [_with(base, name, value) for name, value in trials]
    pairings: dict[Parameters, list[Pairing]] = {each: [] for each in varied}
    for channel, times_s in annotated:
        truth_s = sorted_times(times_s, "annotated times")
        for each, results in pairings.items():
            results.append(pair_annotated_span(truth_s, detect(channel, each, landmark)))
    return [
        SweepPoint(name, value, each == base, Pairing.pooled(pairings[each]))
        for (name, value), each in zip(trials, varied, strict=True)
    ]


def without_effect(varied: Iterable[str], params: Parameters) -> list[str]:
    """Those of the varied parameters that belong to a threshold line which `params` do not draw."""
    drawn = params.onsets.method == "canac" and not params.onsets.sequence
    return [name for name in varied if name in _THRESHOLD_LINE and not drawn]


def _with(base: Parameters, parameter: str, value: object) -> Parameters:
    section, _, name = parameter.partition(".")
    return override(base, {section: {name: value}})
