"""The filter and Canac 3.2-3.4, on cases worked out by hand; and Zong's detector."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import butter, sosfiltfilt

from detection_cases import PUBLISHED, errors, onsets_s, pulses, stages
from tcdflow import Parameters
from tcdflow.signal.numerics.butterworth import zero_phase
from tcdflow.signal.onsets import canac, zong
from tcdflow.simulation import WAVEFORMS, simulate

ZONG_ALONE = {"onsets": {"method": "zong"}, "repair": {"max_passes": 0, "alignment": "none"}}


@pytest.mark.parametrize(("hz", "gain"), [(0.1, 0), (0.5, 0.5), (3, 1), (10, 0.5), (30, 0)])
def test_band_pass_has_its_edges_at_half_and_ten_hertz_and_no_delay(hz, gain):
    wave = np.sin(2 * np.pi * hz * np.arange(6000) / 100)
    filtered = stages(50 + wave, params=PUBLISHED)["filter"]["filtered"]
    assert filtered[2000:4000] == pytest.approx(gain * wave[2000:4000], abs=1e-3)


@pytest.mark.parametrize(("edges", "kind"), [((0.5, 10), "bandpass"), ((16,), "lowpass")])
def test_filter_is_scipys_forward_backward_filter(edges, kind):
    samples = simulate(20, rate_hz=100).velocity
    sections = butter(4, np.squeeze(edges), kind, fs=100, output="sos")
    expected = sosfiltfilt(sections, samples, padtype="even", padlen=round(200 / edges[0]))
    assert zero_phase(samples, 100.0, 4, edges) == pytest.approx(expected, abs=1e-8)


def test_equation_1_subtracts_the_sample_one_window_before():
    assert canac.moving_difference(np.array([1.0, 2, 4, 8, 5]), 2).tolist() == [0, 1, 3, 6, 1]


def test_first_height_is_the_median_of_peaks_above_the_mean_positive_difference():
    difference = np.zeros(20)
    difference[[1, 4, 7, 10, 13, 16]] = 10, 2, 20, 1, 12, -30
    # The positive part averages 45 / 20; 2.5 times that is 5.6, which 10, 12 and 20 exceed.
    assert canac.initial_height(difference, 2.5) == 12


def test_only_an_upward_crossing_counts():
    assert canac.next_crossing(np.array([9.0, 8, 2, 3, 7, 9]), 5.0, 0, 6) == 4


def ramps(heights, spacing=100):
    """At 100 Hz: each wave rises for 150 ms from its sample 20, so its peak is its height."""
    wave = np.interp(np.arange(spacing), [0, 20, 35, 60], [1e-3, 0, 1, 1e-3])
    return np.concatenate([height * wave for height in heights])


def first_pass(filtered, **changes):
    params = PUBLISHED.onsets.model_copy(update=changes)
    return canac.first_pass(filtered, canac.moving_difference(filtered, 15), 100.0, params)[0]


@pytest.mark.parametrize(("height", "found"), [(6.1, True), (5.9, False)])
def test_threshold_is_sixty_percent_of_the_preceding_peaks(height, found):
    assert (1220 in first_pass(ramps([10] * 12 + [height, 10]))) == found


@pytest.mark.parametrize(("count", "found"), [(2, True), (20, False)])
def test_threshold_forgets_all_but_the_latest_peaks(count, found):
    # 60% of (7 + 7) / 2 is 4.2; of the mean of all twelve it is 5.7.
    assert (1220 in first_pass(ramps([10] * 10 + [7, 7, 5, 10]), peak_count=count)) == found


@pytest.mark.parametrize(("refractory_s", "count"), [(0.2, 20), (0.7, 10)])
def test_no_crossing_is_sought_in_the_refractory_period(refractory_s, count):
    assert len(first_pass(ramps([10] * 20, spacing=62), refractory_s=refractory_s)) == count


@pytest.mark.parametrize(("depth", "onset"), [(0.75, 3), (0.5, 5), (0.95, 1)])
def test_equation_2_takes_the_latest_valley_that_is_deep_enough(depth, onset):
    filtered = np.array([3.0, 0, 3, 2, 6, 5, 8, 10, 9])
    difference = np.array([0.0, 0, 0, 0, 0, 0, 7, 10, 4])
    assert canac.locate(filtered, difference, 0, 6, 9, depth) == (onset, 7, 10)


def test_without_a_deep_enough_valley_the_lowest_point_is_the_onset():
    assert canac.latest_valley(np.array([9.0, 5, 6, 5.5, 8, 10]), 0, 4, 2.5) == 1


def test_slope_sum_adds_only_rises():
    assert zong.slope_sum(np.array([0.0, 2, 1, 4, 4, 3]), 3).tolist() == [0, 2, 2, 5, 3, 3]


def test_scaling_brings_the_average_peak_to_140():
    wave = np.r_[np.linspace(20, 60, 200), np.linspace(20, 80, 200)]
    assert zong.scaled(wave, 100.0, 140.0) == pytest.approx(2 * wave)


@pytest.mark.parametrize("waveform", [each for each in WAVEFORMS if each != "noisy"])
@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_zong_finds_each_foot_without_repair(waveform, rate_hz):
    truth = simulate(30, rate_hz=rate_hz, waveform=waveform)
    assert errors(truth.onset_s, onsets_s(truth.velocity, rate_hz, ZONG_ALONE), 80) == (0, 0)


def test_zong_lowers_its_threshold_after_a_wait():
    velocity, true_s = pulses([0.8] * 60, [1] * 20 + [0.3] * 40)
    assert errors(true_s[28:], onsets_s(velocity, params=ZONG_ALONE)) == (0, 0)


def test_zong_does_not_depend_on_the_unit():
    velocity = simulate(30).velocity
    assert np.array_equal(*(onsets_s(gain * velocity, 125, ZONG_ALONE) for gain in (1, 0.01)))


def test_a_band_with_its_edges_swapped_is_refused():
    with pytest.raises(ValidationError, match="must be below high_hz"):
        Parameters.model_validate({"filter": {"low_hz": 12}})
