"""The scorer behind the accuracy floors and the benchmarks, on made-up times."""

import numpy as np

from scoring import Score, score

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.2, 24))
ECG = {"beats_s": BEATS_S, "same_channel": False, "skip_s": []}


def test_a_constant_delay_is_no_error_and_the_ends_do_not_count():
    assert score(ECG, BEATS_S + 1.1) == Score(hits=20, within_30ms=20)


def test_missed_extra_and_late_beats_are_counted_unless_skipped():
    found_s = np.append(np.delete(BEATS_S, 5), BEATS_S[10] + 0.3)
    found_s[15] += 0.1
    result = score(ECG, found_s + 0.2)
    assert result == Score(hits=19, missed=1, extra=1, within_30ms=18)
    assert (result.f1, result.steady) == (95, 90)
    skipping = ECG | {"skip_s": [(BEATS_S[5] - 0.1, BEATS_S[5] + 0.1)]}
    assert score(skipping, found_s).missed == 0


def test_marks_on_the_same_channel_allow_no_delay():
    marks = ECG | {"same_channel": True, "match_s": 0.05}
    assert score(marks, BEATS_S + 0.06) == Score(missed=20, extra=20)
    assert score(marks, []) == score(ECG, []) == Score(missed=20)
