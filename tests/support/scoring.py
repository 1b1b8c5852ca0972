"""Detected beats against reference beats that may come from another channel, such as an ECG.

The pairing is tcdflow.evaluation's. Added here is what such a reference needs: the constant delay
between the channels is removed, and stretches in which the reference is unsure do not count.
"""

from dataclasses import astuple, dataclass

import numpy as np

from tcdflow.evaluation.pairing import partners

_ACCEPTANCE_S = 0.15
_STEADY_S = 0.03
_TRIED_DELAYS_S = np.arange(-1.5, 1.5, 0.005)
_ERROR_CAP_S = 0.05
"""While the delay is sought, a missed beat costs no more than one that is this far off."""


@dataclass(frozen=True)
class Score:
    hits: int = 0
    missed: int = 0
    extra: int = 0
    within_30ms: int = 0

    def __add__(self, other):
        return Score(*np.add(astuple(self), astuple(other)).tolist())

    @property
    def f1(self):
        """In percent."""
        return self.hits and 100 * self.hits / (self.hits + (self.missed + self.extra) / 2)

    @property
    def steady(self):
        """The percentage of reference beats that have a detection within 30 ms."""
        return self.hits and 100 * self.within_30ms / (self.hits + self.missed)


def score(reference, detected_s):
    """`reference` holds `beats_s`, the spans `skip_s`, and `same_channel`.

    If it marks the same channel, no delay is removed and its `match_s` is the acceptance interval.
    """
    true_s, found_s = np.array(reference["beats_s"], float), np.sort(detected_s).astype(float)
    if reference["same_channel"]:
        acceptance_s = reference["match_s"]
    else:
        acceptance_s, found_s = _ACCEPTANCE_S, found_s - _delay_s(true_s, found_s)
    true, found = partners(true_s, found_s)
    error_s = np.abs(found_s[found] - true_s[true])
    close = error_s <= acceptance_s
    hit = close & _counts(true_s[true], reference)
    return Score(
        hits=int(hit.sum()),
        missed=int(_counts(np.delete(true_s, true[close]), reference).sum()),
        extra=int(_counts(np.delete(found_s, found[close]), reference).sum()),
        within_30ms=int((error_s[hit] <= _STEADY_S).sum()),
    )


def _counts(times_s, reference):
    """Not the two beats at either end, which a delay can push out of the signal, nor any skip."""
    beats_s = reference["beats_s"]
    ends = [(-np.inf, beats_s[1] + _ACCEPTANCE_S), (beats_s[-2] - _ACCEPTANCE_S, np.inf)]
    starts_s, ends_s = np.array([*ends, *reference["skip_s"]]).T
    return ~((times_s[:, None] >= starts_s) & (times_s[:, None] <= ends_s)).any(axis=1)


def _delay_s(true_s, found_s):
    if not len(found_s):
        return 0.0
    tried_s = _TRIED_DELAYS_S[:, None]
    midpoints_s = (found_s[:-1] + found_s[1:]) / 2
    errors_s = found_s[np.searchsorted(midpoints_s, true_s + tried_s)] - true_s - tried_s
    best = np.abs(errors_s).clip(max=_ERROR_CAP_S).mean(axis=1).argmin()
    return _TRIED_DELAYS_S[best] + np.median(errors_s[best])
