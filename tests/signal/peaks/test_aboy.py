"""Aboy's detector on its own. Signals are simulated unless they come from the shared data."""

import numpy as np
import pytest

from scoring import Score, score
from shared_data import reference, reference_names
from tcdflow.evaluation import pair_beats
from tcdflow.schemas.parameters.peaks import PeakParameters
from tcdflow.signal.peaks import aboy
from tcdflow.signal.peaks.aboy_intervals import Waves, correct_intervals
from tcdflow.simulation import simulate

DEFAULT = PeakParameters()
PRINTED = PeakParameters(**PeakParameters.PUBLISHED)
BEATS = np.arange(100, 4100, 100)


def corrected(first, others=(), raw=(), params=PRINTED, weak=()):
    position = np.union1d(first, others).astype(np.int64)
    waves = Waves(
        position,
        rise=np.where(np.isin(position, weak), 0.2, 1.0),
        period=np.full(len(position), 100.0),
        high=np.ones(len(position), bool),
        first=np.isin(position, first),
    )
    return correct_intervals(waves, np.union1d(position, raw).astype(np.int64), params).tolist()


def test_table_vi_a_flat_top_is_a_maximum_and_a_flat_step_is_not():
    signal = np.array([0, 2, 1, 1, 3, 3, 4, 4, 4, 0, 5.0])
    assert aboy.maxima(signal).tolist() == [1, 7]
    assert aboy.maxima(signal, whole_plateaus=True).tolist() == [1, 6, 7, 8]


def test_equation_1_caps_each_harmonic_at_alpha_times_the_fundamental():
    power = np.array([0, 1, 5, 0.5, 3])
    harmonic = aboy.harmonic_power(np.arange(5.0), power, np.array([1.0, 2.0]), 2, 11)
    assert harmonic.tolist() == [1 + 2 + 0.5 + 2, 5 + 3]


def test_heart_rate_is_the_fundamental_although_a_harmonic_is_stronger():
    phase = 2 * np.pi * 1.2 * np.arange(1250) / 125
    signal = np.sin(phase) + 1.2 * np.sin(2 * phase) + 0.8 * np.sin(3 * phase)
    assert aboy.heart_rate_hz(signal, 125, PRINTED) == pytest.approx(1.2, abs=0.021)


def test_rate_from_rises_is_not_captured_by_fast_deep_breathing():
    pulse = simulate(10, heart_rate_bpm=150).velocity
    signal = pulse + 40 * np.sin(2 * np.pi * 0.75 * np.arange(len(pulse)) / 125)
    assert aboy.heart_rate_hz(signal, 125, PRINTED) < 1.3
    assert aboy.heart_rate_hz(signal, 125, DEFAULT) == pytest.approx(2.5, abs=0.1)


def test_an_interval_under_three_quarters_of_a_period_loses_its_later_peak():
    assert corrected([*BEATS, 1060]) == BEATS.tolist()


def test_an_interval_over_1_75_periods_gains_the_most_regular_raw_maxima():
    kept = BEATS[(BEATS != 1000) & (BEATS != 1100)]
    assert corrected(kept, raw=[930, 1000, 1040, 1100, 1170]) == BEATS.tolist()


def test_rank_filters_move_a_misplaced_peak_that_the_limits_let_through():
    misplaced = np.where(BEATS == 2000, 2020, BEATS)
    assert corrected(misplaced, others=[2000]) == BEATS.tolist()


def test_no_passes_means_no_correction():
    assert 1060 in corrected([*BEATS, 1060], params=PeakParameters(max_passes=0))


def test_keep_strong_spares_an_early_beat_but_not_a_weak_wave():
    early = np.where(BEATS == 2000, 1960, BEATS)
    assert corrected(early, params=DEFAULT) == early.tolist()
    assert corrected([*BEATS, 1080], params=DEFAULT, weak=[1080]) == BEATS.tolist()


@pytest.mark.parametrize("params", [DEFAULT, PRINTED], ids=["default", "published"])
@pytest.mark.parametrize(("rate_hz", "bpm"), [(50, 70), (125, 45), (125, 180), (1000, 70)])
def test_p1_is_found_where_p2_is_higher(rate_hz, bpm, params):
    truth = simulate(60, waveform="raised_p2", rate_hz=rate_hz, heart_rate_bpm=bpm)
    found = pair_beats(truth.peak_s, aboy.detect(truth.velocity, rate_hz, params) / rate_hz)
    assert found.within(48).sensitivity > 0.95
    assert found.within(48).positive_predictivity > 0.95


def test_every_peak_is_a_maximum_of_the_raw_signal_whatever_its_scale():
    samples = simulate(45, abp=True).abp
    peaks = aboy.detect(samples, 125, DEFAULT)
    assert np.isin(peaks, aboy.maxima(samples)).all()
    assert aboy.detect(samples / 1000 - 7, 125, DEFAULT).tolist() == peaks.tolist()


def test_a_gap_costs_only_its_own_beats():
    truth = simulate(60)
    samples = truth.velocity.copy()
    samples[2500:3750] = np.nan
    outside = truth.peak_s[(truth.peak_s < 20) | (truth.peak_s > 30)]
    found = pair_beats(outside, aboy.detect(samples, 125, DEFAULT) / 125).within(48)
    assert found.false_negatives <= 1
    assert found.false_positives <= 1


@pytest.mark.parametrize("samples", [[], [0, 1, 0], [np.nan] * 500, [1] * 500, range(500)])
def test_no_pulse_gives_no_peaks(samples):
    assert aboy.detect(np.array(samples, float), 125, DEFAULT).tolist() == []


@pytest.mark.parametrize("params", [DEFAULT, PRINTED], ids=["default", "published"])
def test_capnobase_reaches_table_ii(params):
    total = Score()
    for name in reference_names("ppg"):
        samples, about = reference(name)
        total += score(about, aboy.detect(samples, 300, params) / 300)
    assert total.hits / (total.hits + total.missed) >= 0.9927
    assert total.hits / (total.hits + total.extra) >= 0.9835
