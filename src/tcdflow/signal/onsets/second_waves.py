"""Waves that are as tall as an upstroke and yet no beat: a dicrotic wave, or a balloon pump's.

Height cannot tell them from the beats of a fast heart, but repetition can. Such a wave rises as
systole ends, and differs from the wave before it in the same way beat after beat: in its delay,
its foot and its top. In a tachycardia all waves are alike, and in fibrillation nothing repeats.
"""

import numpy as np

from tcdflow.schemas.recording import Floats, Indices, Mask
from tcdflow.signal.numerics.compiled import compiled, inner
from tcdflow.signal.onsets.best_sequence import DICROTIC_S

LATEST_S = 0.405
"""A later wave may be the early beat of bigeminy."""

_SYSTOLE_S = 0.37
"""The usual delay of a second wave at 60 a minute. It goes with the root of the heart period."""
_LONGEST_SYSTOLE_S = 0.44
"""Its longest delay, likewise. A later wave may be the weak beat of pulsus alternans."""
_WAVE_S = (0.18, 0.09, 0.03)
"""A wave's foot is between the first two of these before its candidate, and its top within the
third of it."""
_UNLIKE = 0.2
"""A clear difference, as a share of an upstroke or of a systole."""
_REPEATS = 6
"""The wave must recur this many times without a break."""
_LONGEST_CYCLE = 4
"""It is every second wave, or every third or fourth if a pump assists one beat in two or three."""
_PAUSE_RATIO = 1.5
"""With the beat before it, a premature beat lasts two heart periods, and a pump's wave only one."""
_TOP_WEIGHT = 1.5
"""A wave's top says more than its foot about which is systole, since a notch may be the lowest."""
_DELAY, _FOOT, _TOP = range(3)


def second_waves(signal: Floats, at: Indices, level: Floats, rate_hz: float) -> Mask:
    """Which of these candidates belong to the beat before. `level` is a usual upstroke's size."""
    early, late, near = (round(each * rate_hz) for each in _WAVE_S)
    step = _steps_between_waves(signal, at, level, rate_hz, early, late, near)
    evidence = _evidence(at / rate_hz, step)
    second = evidence > 0
    second[1:] &= evidence[1:] > evidence[:-1]
    second[:-1] &= evidence[:-1] >= evidence[1:]
    return second


@compiled
def _evidence(time_s: Floats, step: Floats) -> Floats:
    """For each wave in a long enough run of like ones, how much they look like second waves."""
    evidence = np.zeros(len(time_s))
    for cycle in range(2, _LONGEST_CYCLE + 1):
        for first in range(1, cycle + 1):
            run, total = 0, 0.0
            for i in range(first, len(time_s) - 1, cycle):
                if not _may_be_second(time_s, step, i, cycle):
                    run, total = 0, 0.0
                    continue
                if run and _distance(step, i, i - cycle) > _distance(step, i, i + 1) / 2:
                    run, total = 0, 0.0
                run, total = run + 1, total + _second_rather_than_first(time_s, step, i)
                if run == _REPEATS:
                    for earlier in range(i - cycle * (run - 1), i, cycle):
                        evidence[earlier] = total / run
                if run >= _REPEATS:
                    evidence[i] = total / run
                    # The last wave has no next to be unlike, so it goes with those that it repeats.
                    if i + cycle == len(time_s) - 1 and _distance(step, i, i + cycle) < _UNLIKE:
                        evidence[-1] = total / run
    return evidence


@compiled
def _steps_between_waves(
    signal: Floats, at: Indices, level: Floats, rate_hz: float, early: int, late: int, near: int
) -> Floats:
    """A row for each wave: how much later it is than the one before, and how much higher."""
    step, last_foot, last_top = np.zeros((len(at), 3)), 0.0, 0.0
    for i in range(len(at)):
        foot, top = np.inf, -np.inf
        for k in range(at[i] - early, at[i] - late + 1):
            foot = min(foot, signal[max(k, 0)])
        for k in range(max(at[i] - near, 0), min(at[i] + near + 1, len(signal))):
            top = max(top, signal[k])
        if i:
            # How long a diastole is, beyond a second, says nothing more about the wave after it.
            step[i, _DELAY] = min((at[i] - at[i - 1]) / rate_hz, 1.0) / _SYSTOLE_S
            step[i, _FOOT] = (foot - last_foot) / level[i]
            step[i, _TOP] = (top - last_top) / level[i]
        last_foot, last_top = foot, top
    return step


@inner
def _distance(step: Floats, one: int, other: int) -> float:
    total = 0.0
    for column in range(step.shape[1]):
        total += (step[one, column] - step[other, column]) ** 2
    return float(np.sqrt(total))


@inner
def _may_be_second(time_s: Floats, step: Floats, i: int, cycle: int) -> bool:
    """Whether a wave comes too soon for a beat, is unlike the next, and leaves no pause."""
    delay_s, period_s = time_s[i] - time_s[i - 1], time_s[i + 1] - time_s[i - 1]
    latest_s = min(_LONGEST_SYSTOLE_S * np.sqrt(period_s), LATEST_S)
    if step[i, _FOOT] < -_UNLIKE and step[i, _DELAY] < step[i + 1, _DELAY] + _UNLIKE:
        # An early beat starts above the last foot, so this is the rebound from a deep notch.
        latest_s = DICROTIC_S[1]
    if delay_s >= latest_s or _distance(step, i, i + 1) < 2 * _UNLIKE:
        return False
    unassisted_s = time_s[min(i + 2, len(time_s) - 1)] - time_s[i + 1]
    return bool(cycle == 2 or period_s < _PAUSE_RATIO * unassisted_s)


@inner
def _second_rather_than_first(time_s: Floats, step: Floats, i: int) -> float:
    """In a fast heart either wave could be systole. It is the larger, and a systole earlier."""
    systole = np.sqrt(time_s[i + 1] - time_s[i - 1])
    timing = abs(step[i + 1, _DELAY] - systole) - abs(step[i, _DELAY] - systole)
    return float(timing + step[i, _FOOT] - _TOP_WEIGHT * step[i, _TOP])
