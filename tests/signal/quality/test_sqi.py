"""Wadehn and Heldt 2020, section E."""

import numpy as np
import pytest

import tcdflow
from tcdflow.schemas.parameters.quality import QualityParameters
from tcdflow.signal.numerics.groups import Groups
from tcdflow.signal.quality import sqi
from tcdflow.simulation import simulate

BEAT = np.array([40.0, 100, 80, 60, 50, 45, 42, 41])


def errors(*beats, sane=None, **params):
    edges = np.cumsum([0, *map(len, beats)])
    sane = np.ones(len(beats), bool) if sane is None else np.array(sane)
    minute = Groups(np.zeros(len(beats), np.int64))
    return sqi.template_error(
        np.concatenate(beats), edges[:-1], edges[1:], minute, sane, 10, QualityParameters(**params)
    )


def test_checks_1_and_2_need_a_peak_above_30_and_a_pulse_above_20():
    low = sqi.low_amplitude(np.array([30, 31, 90]), np.array([25, 21, 20]), (30, 20))
    assert low.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("usual_s", "odd_s", "fails"),
    [
        (0.3, 0.25, True),
        (0.3, 0.26, False),
        (1.5, 2.0, True),
        (1.5, 1.99, False),
        (0.8, 0.4, True),
        (0.8, 0.41, False),
        (0.8, 1.6, True),
        (0.8, 1.59, False),
    ],
)
def test_checks_3_and_4_bound_the_duration(usual_s, odd_s, fails):
    duration_s, minute = np.array([usual_s, usual_s, odd_s]), Groups(np.zeros(3, np.int64))
    failed = sqi.implausible_duration(duration_s, minute, QualityParameters())
    assert failed.tolist() == [False, False, fails]


def test_the_error_is_normalised_by_both_variances():
    # Twice the template: (2 - 1)^2 / (4 + 1). Upside down: 2^2 / (1 + 1).
    assert errors(BEAT, BEAT, BEAT, 2 * BEAT, -BEAT) == pytest.approx([0, 0, 0, 0.2, 2])
    assert sqi.signal_quality_index(np.array([0, 0.2, 2])) == pytest.approx([100, 80, 0])


def test_only_the_first_three_quarters_count():
    late, early = BEAT.copy(), BEAT.copy()
    late[6:], early[5] = 500, 500
    assert (errors(BEAT, BEAT, BEAT, late, early) > 0).tolist() == [False] * 4 + [True]


def test_the_template_is_the_median_of_the_sane_beats():
    assert errors(BEAT, 2 * BEAT, 2 * BEAT, sane=[True, False, False])[0] == 0


def test_short_beats_are_padded_with_zeros_only_as_published():
    assert errors(BEAT, BEAT, BEAT[:4])[2] == 0
    assert errors(BEAT, BEAT, BEAT[:4], pad_with_zeros=True)[2] > 0.25


def test_each_minute_has_its_own_template():
    first, second = (simulate(120, waveform=name).velocity for name in ("stenotic", "blunted"))
    beats = tcdflow.analyze(np.r_[first[:7500], second[7500:]], 125).beats
    assert beats.query("onset_s < 58 or onset_s > 61").sqi.min() > 90


def test_the_artifact_index_is_the_percentage_of_complete_beats_that_are_artifacts():
    truth = simulate(30)
    for onset_s in truth.onset_s[[5, 15, 25]]:
        truth.velocity[round((onset_s + 0.35) * 125) :][:5] += 150
    result = tcdflow.analyze(truth.velocity, 125)
    assert np.flatnonzero(result.beats.artifact).tolist() == [5, 15, 25]
    assert result.windows.artifact_index[0] == pytest.approx(300 / result.beats.duration_s.count())


def test_low_amplitude_is_an_artifact_only_as_published():
    weak = simulate(30, mean_cm_s=15).velocity
    assert tcdflow.analyze(weak, 125).windows.artifact_index[0] == 0
    published = tcdflow.analyze(weak, 125, params=tcdflow.Parameters.published())
    assert published.windows.artifact_index[0] == 100
