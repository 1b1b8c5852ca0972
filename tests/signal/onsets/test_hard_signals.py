"""The kinds of signal on which the printed method fails, all simulated."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from detection_cases import PUBLISHED, errors, onsets_s, pulses
from tcdflow.evaluation.pairing import pair_beats
from tcdflow.simulation import WAVEFORMS, simulate


def smooth_noise(length, sd):
    white = np.random.default_rng(2).standard_normal(length)
    noise = sosfiltfilt(butter(1, [1, 9], "bandpass", fs=100, output="sos"), white)
    return sd * noise / noise.std()


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(("bpm", "irregular"), [(35, False), (80, True), (200, False)])
def test_every_waveform_is_found_from_35_to_200_a_minute(waveform, bpm, irregular):
    truth = simulate(40, waveform=waveform, heart_rate_bpm=bpm, irregular=irregular, seed=3)
    assert errors(truth.onset_s, onsets_s(truth.velocity, truth.rate_hz)) == (0, 0)


def test_onsets_are_at_the_foot_and_not_where_the_filter_rings():
    truth = simulate(60, rate_hz=500)
    default, published = (
        pair_beats(truth.onset_s, onsets_s(truth.velocity, 500, params)).bias_ms
        for params in (None, PUBLISHED)
    )
    assert abs(default) < 6
    assert published < -12


@pytest.mark.parametrize("damped", [4, 12, 40])
def test_the_threshold_follows_the_pulse_down_and_up_again(damped):
    velocity, true_s = pulses([0.8] * (50 + damped), [1] * 25 + [0.2] * damped + [1] * 25)
    assert errors(true_s, onsets_s(velocity)) == (0, 0)
    assert errors(true_s, onsets_s(velocity, params=PUBLISHED))[0] >= damped


def test_the_threshold_recovers_from_early_artifacts_too_slow_to_bridge():
    velocity, true_s = pulses([0.8] * 60)
    for start in (100, 300, 500, 700):
        velocity[start : start + 60] += 900 * np.hanning(60)
    assert errors(true_s[12:], onsets_s(velocity)) == (0, 0)
    assert errors(true_s[12:], onsets_s(velocity, params=PUBLISHED))[0] > 40


@pytest.mark.parametrize("pause_s", [2, 4, 7, 12])
def test_a_pause_stays_empty(pause_s):
    velocity, true_s = pulses([0.8] * 30 + [pause_s] + [0.8] * 30)
    assert errors(true_s, onsets_s(velocity + smooth_noise(len(velocity), 0.8))) == (0, 0)


@pytest.mark.parametrize(
    ("lengths_s", "strengths"),
    [
        pytest.param([0.55, 1.15], [1, 0.5], id="bigeminy"),
        pytest.param([0.85, 0.55, 1.15], [1, 1, 0.5], id="trigeminy"),
        pytest.param([0.85] * 8 + [0.55, 1.15], [1] * 9 + [0.4], id="ectopic"),
        pytest.param([0.85] * 22 + [0.42] * 8, [1], id="run of tachycardia"),
        pytest.param([0.6], [1, 0.6], id="alternans"),
    ],
)
def test_weak_and_early_beats_are_found(lengths_s, strengths):
    velocity, true_s = pulses(np.resize(lengths_s, 90), strengths)
    assert errors(true_s, onsets_s(velocity)) == (0, 0)


@pytest.mark.parametrize(("length_s", "stretch"), [(0.5, 0.7), (1, 1), (1.7, 1.1), (1.7, 1.8)])
def test_a_large_dicrotic_wave_is_not_a_beat(length_s, stretch):
    velocity, true_s = pulses([length_s] * 40, shape="dicrotic", stretch=stretch)
    assert errors(true_s, onsets_s(velocity)) == (0, 0)


def test_a_regular_rhythm_settles_what_noise_leaves_in_doubt():
    velocity, true_s = pulses([0.9] * 120)
    velocity += smooth_noise(len(velocity), 9)
    assert errors(true_s, onsets_s(velocity), 150) == (0, 0)
    assert sum(errors(true_s, onsets_s(velocity, params=PUBLISHED), 150)) > 0


def test_statistics_stay_local_as_rate_and_strength_drift():
    velocity, true_s = pulses(np.geomspace(1.4, 0.45, 300), np.geomspace(1, 0.1, 300), noise=0.1)
    assert errors(true_s, onsets_s(velocity)) == (0, 0)


def test_noise_that_falls_on_the_missing_beat_of_a_pause_is_not_taken_for_it():
    velocity, true_s = pulses(np.resize([0.8] * 15 + [2.4], 320))
    assert errors(true_s, onsets_s(velocity + smooth_noise(len(velocity), 3)), 100) == (0, 0)


def test_a_fast_irregular_heart_is_read_through_a_shorter_window():
    truth = simulate(120, waveform="blunted", heart_rate_bpm=160, irregular=True, seed=160)
    missed, extra = errors(truth.onset_s, onsets_s(truth.velocity, truth.rate_hz))
    assert missed <= 0.015 * len(truth.onset_s)
    assert extra == 0
