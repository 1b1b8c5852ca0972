"""Noise is refused, and hard but real signals are measured."""

import numpy as np
import pytest
from scipy.signal import square

import tcdflow
from detection_cases import pulses
from quality_cases import (
    BANDS_HZ,
    FAULTS,
    LOSSES,
    breathing_icp,
    corrupted,
    damped_within_normal,
    noise,
    premature_beats,
    summary,
    with_loss,
)
from shared_data import device, reference, reference_names
from tcdflow.simulation import WAVEFORMS, simulate

METRICS = [
    "mean",
    "systolic",
    "diastolic",
    "pulsatility_index",
    "resistance_index",
    "heart_rate_bpm",
]


def real(name):
    samples, about = reference(name)
    return tcdflow.analyze(samples, about["rate_hz"], about["kind"])


def assert_refused(result, *statuses):
    assert result.channels.status[0] in statuses
    assert not result.beats.accepted.any()
    assert result.beats.query("reject_reason == 'no_pulse'")[METRICS].isna().all(axis=None)
    for table in (result.windows, result.channels):
        assert (table.status != "ok").all()
        assert table[[*METRICS, "average_waveform"]].isna().all(axis=None)


@pytest.mark.parametrize("band_hz", BANDS_HZ)
def test_noise_gives_no_metrics(band_hz):
    for seed, (duration_s, rate_hz) in enumerate([(30, 50), (30, 999.99), (60, 125), (1800, 100)]):
        result = tcdflow.analyze(noise(duration_s, rate_hz, band_hz, seed), rate_hz)
        assert_refused(result, "no_pulse")
    for seed in range(6):
        assert summary(noise(5 + 2 * seed, 100, band_hz, seed), 100).status != "ok"


def test_noise_that_is_not_gaussian_gives_no_metrics():
    rng, band = np.random.default_rng(0), noise(300, 100, (0.5, 3)) - 60
    for samples in (
        np.abs(band),
        np.exp(band / 20) * 40,
        np.clip(band, -10, 10) + 50,
        rng.uniform(0, 120, 30_000),
        rng.normal(size=30_000).cumsum() + 300,
        6.0 * (rng.random(30_000) < 0.05),
        60 + 20 * np.sin(2 * np.pi * 49.02 * np.arange(30_000) / 100),
    ):
        assert_refused(tcdflow.analyze(samples, 100), "no_pulse", "no_signal")


def test_the_published_rule_alone_measures_noise():
    assert (
        summary(noise(60, 100, (0.5, 3)), 100, params=tcdflow.Parameters.published()).status == "ok"
    )


@pytest.mark.parametrize("value", [0.0, 55.0, np.nan, np.inf])
def test_a_flat_line_is_no_signal(value):
    assert_refused(tcdflow.analyze(np.full(6000, value), 100), "no_signal")


def test_three_beats_are_too_few():
    assert_refused(tcdflow.analyze(simulate(3.3).velocity, 125), "too_few_beats")


def test_a_slow_rate_is_named_as_the_cause():
    assert_refused(tcdflow.analyze(simulate(rate_hz=20).velocity, 20), "rate_too_low")


@pytest.mark.parametrize(
    ("name", "flow"),
    [("NOSIGNAL.TX0", None), ("NOISY.TX0", 1), ("NOISY.TX2", 1), ("NOISY.TX4", 1)],
)
def test_multidop_channels_without_flow_give_no_metrics(name, flow):
    channels = tcdflow.read(device(f"multidop/{name}")).pulse_channels
    assert channels
    for number, channel in enumerate(channels):
        result = tcdflow.analyze(channel.samples, channel.rate_hz)
        if number != flow:
            assert_refused(result, "no_pulse", "no_signal")
        elif name != "NOISY.TX4":
            assert 70 < result.channels.heart_rate_bpm[0] < 80
            assert 33 < result.channels["mean"][0] < 43


def test_the_damped_stretch_of_a_compression_is_measured_and_flagged():
    result = real("compression_1")
    damped = result.beats.query("62 < onset_s < 89")
    assert len(damped) >= 25
    assert damped.accepted.mean() > 0.8
    assert damped.low_amplitude.all()
    flagged = result.windows[result.windows["cautions"].str.contains("low_amplitude", na=False)]
    assert flagged.start_s.tolist() == [60]
    assert flagged["mean"].item() == pytest.approx(damped["mean"].mean(), rel=0.03)


@pytest.mark.parametrize("unit", ["cm/s", None])
def test_damped_beats_are_kept_in_a_window_of_normal_ones(unit):
    result = tcdflow.analyze(damped_within_normal(), 125, unit=unit)
    assert result.beats.query("22 < onset_s < 35").accepted.mean() > 0.9
    assert result.windows["cautions"].str.contains("low_amplitude").all()
    span = result.spans.query("label == 'low_amplitude'")
    assert [span.start_s.item(), span.end_s.item()] == pytest.approx([20, 36], abs=1.5)


def test_a_clean_channel_loses_fewer_beats_than_a_noisy_one():
    clean, noisy = real("healthy_right"), real("stroke_first_half_right")
    assert clean.beats.accepted.mean() > 0.95 > noisy.beats.accepted.mean()
    assert (noisy.windows.status == "ok").all()
    assert "noisy" in noisy.channels["cautions"][0]
    assert clean.channels["cautions"].isna().all()


def test_no_ecg_case_loses_more_than_12_percent():
    for name in reference_names("ecg"):
        assert real(name).beats.accepted.mean() >= 0.88


@pytest.mark.parametrize("group", ["ordinary", "hard", "stressed", "abp", "icp", "ppg"])
def test_every_real_pulse_is_measured(group):
    for name in reference_names(group):
        windows = real(name).windows.query("end_s - start_s > 15")
        assert (windows.status == "ok").mean() >= 0.9, name


@pytest.mark.parametrize("name", ["healthy_right", "labchart_a"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fifth_of_beats_corrupted_changes_mean_under_2_and_pi_under_5_percent(name, fault):
    clean = real(name)
    samples, rate_hz, truth = clean.channel.samples, clean.channel.rate_hz, clean.channels.iloc[0]
    for seed, run in enumerate((1, 1, 5)):
        row = summary(corrupted(samples, rate_hz, clean.beats.onset_s, fault, seed, run), rate_hz)
        if fault != "motion":  # measured as flow: see docs/methods/quality.md
            assert row["mean"] == pytest.approx(truth["mean"], rel=0.02)
        assert row.pulsatility_index == pytest.approx(truth.pulsatility_index, rel=0.05)
        assert row.heart_rate_bpm == pytest.approx(truth.heart_rate_bpm, rel=0.02)


@pytest.mark.parametrize("loss", LOSSES)
def test_ten_minutes_of_lost_signal_change_nothing_else(loss):
    before = real("healthy_right")
    after = tcdflow.analyze(with_loss(before.channel.samples, 100, 137.3, loss), 100)
    assert not after.beats.query("137.3 < onset_s < 737").accepted.any()
    assert (after.windows.query("150 <= start_s < 720").status != "ok").all()
    old, new = before.beats.query("abs(onset_s - 137.3) > 3"), after.beats
    new = new.query("abs(onset_s - 437.3) > 303")
    moved = np.round(100 * np.abs(new.onset_s.to_numpy() % 600 - old.onset_s.to_numpy()))
    assert moved.max() <= 1
    assert not moved[abs(old.onset_s - 137.3) > 60].any()
    assert (new.accepted.to_numpy() == old.accepted.to_numpy()).mean() > 0.99
    expected = before.channels[METRICS].to_numpy()
    # The beat that the loss cuts in two is gone, which can move a low diastole by 0.1 cm/s.
    tolerance = np.maximum(0.003 * expected, 0.1 * (np.array(METRICS) == "diastolic"))
    assert (abs(after.channels[METRICS].to_numpy() - expected) <= tolerance).all()
    untouched = after.windows.query("start_s < 60 or start_s > 780")[METRICS].to_numpy()
    expected = before.windows.query("start_s < 60 or start_s > 180")[METRICS].to_numpy()
    assert untouched == pytest.approx(expected, rel=0.001, nan_ok=True)
    assert "partial" in after.channels["cautions"][0]


def test_metrics_agree_with_the_device():
    trends = {"left": (76.4, 0.85), "right": (68.1, 0.85)}
    for channel in tcdflow.read(device("dwl_bilateral.exp")).pulse_channels:
        row, (mean, index) = summary(channel.samples, channel.rate_hz), trends.pop(channel.side)
        assert row["mean"] == pytest.approx(mean, rel=0.03)
        assert row.pulsatility_index == pytest.approx(index, rel=0.12)
    assert not trends


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_metrics_are_near_the_simulated_truth(waveform, irregular):
    truth = simulate(300, waveform=waveform, irregular=irregular, seed=1)
    row = summary(truth.velocity, truth.rate_hz)
    # Spikes strike long beats more often, and those have the lower means.
    biased = irregular and waveform == "spiked"
    assert row["mean"] == pytest.approx(truth.mean, rel=0.01 if biased else 0.007)
    assert row.pulsatility_index == pytest.approx(truth.pulsatility_index, rel=0.05)
    assert row.heart_rate_bpm == pytest.approx(truth.heart_rate_bpm, rel=0.03)
    assert ("irregular_rhythm" in str(row["cautions"])) == irregular


def test_an_irregular_rhythm_does_not_bias_the_mean():
    truth = simulate(3600, irregular=True)
    assert summary(truth.velocity, 125)["mean"] == pytest.approx(truth.mean, rel=0.005)


def test_rejected_premature_beats_count_towards_the_heart_rate():
    samples, heart_rate_bpm = premature_beats()
    assert summary(samples, 125).heart_rate_bpm == pytest.approx(heart_rate_bpm, rel=0.02)


def test_channel_metrics_follow_a_drift_of_heart_rate_and_level():
    steps = zip(np.linspace(45, 150, 12), np.linspace(90, 40, 12), strict=True)
    parts = [simulate(300, heart_rate_bpm=rate, mean_cm_s=mean) for rate, mean in steps]
    counts = [len(part.onset_s) for part in parts]
    row = summary(np.concatenate([part.velocity for part in parts]), 125)
    assert row["mean"] == pytest.approx(np.mean([part.mean for part in parts]), rel=0.005)
    assert row.heart_rate_bpm == pytest.approx(sum(counts) / 60, rel=0.005)
    assert row.pulsatility_index == pytest.approx(0.85, rel=0.02)


def test_peaks_cut_off_by_the_scale_are_flagged():
    velocity = simulate(60).velocity
    assert summary(np.minimum(velocity, 80), 125)["cautions"] == "clipped"
    assert not isinstance(summary(np.round(velocity), 125)["cautions"], str)


@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_noise_left_in_the_average_beat_does_not_inflate_pi(rate_hz):
    truth = simulate(120, rate_hz=rate_hz)
    row = summary(truth.velocity + 0.7 * (noise(120, rate_hz) - 60), rate_hz)
    assert row.pulsatility_index == pytest.approx(truth.pulsatility_index, rel=0.04)


@pytest.mark.parametrize("gain", [0.5, 1.6])
def test_beats_of_the_right_shape_but_the_wrong_size_are_rejected(gain):
    truth = simulate(120)
    feet, samples = np.round(truth.onset_s * 125).astype(int), truth.velocity.copy()
    for beat in range(2, len(feet) - 1, 5):
        samples[feet[beat] : feet[beat + 1]] *= gain
    result = tcdflow.analyze(samples, 125)
    beats, row = result.beats, result.channels.iloc[0]
    assert not beats.accepted[np.searchsorted(beats.onset_s, truth.onset_s[2:-1:5] + 0.3) - 1].any()
    assert row["mean"] == pytest.approx(truth.mean, rel=0.02)
    assert row.pulsatility_index == pytest.approx(truth.pulsatility_index, rel=0.05)


def test_a_burst_of_motion_is_not_judged_by_itself():
    truth = simulate(30)
    truth.velocity[1500:2000] += 70 * np.sin(2 * np.pi * 2 * np.arange(500) / 125) + 20
    result = tcdflow.analyze(truth.velocity, 125)
    assert not result.beats.query("12 < onset_s < 15.5").accepted.any()
    assert result.channels.pulsatility_index[0] == pytest.approx(truth.pulsatility_index, rel=0.02)


@pytest.mark.parametrize("duration_s", [10, 60])
def test_a_pulse_that_falls_as_fast_as_it_rises_is_measured(duration_s):
    phase = 2 * np.pi * 1.2 * np.arange(100 * duration_s) / 100
    row = summary(60 + 20 * np.cos(phase) + 6 * np.cos(2 * phase), 100)
    assert [row["mean"], row.heart_rate_bpm] == pytest.approx([60, 72], rel=0.002)


def test_ten_seconds_of_a_narrow_arterial_pulse_are_measured():
    samples, about = reference("bidmc_24")
    scans = samples[:15_000].reshape(12, -1)
    assert all(summary(scan, about["rate_hz"], "abp").status == "ok" for scan in scans)


@pytest.mark.parametrize("wave", [np.sin, square, lambda phase: square(phase, 0.3)])
@pytest.mark.parametrize("hiss", [0, 0.05])
def test_a_calibration_wave_is_no_pulse(wave, hiss):
    for frequency_hz in (0.6, 1, 1.23, 2):
        samples = 40 * wave(2 * np.pi * frequency_hz * np.arange(6000) / 100 + 0.3)
        assert_refused(tcdflow.analyze(60 + samples + hiss * noise(60, 100), 100), "no_pulse")


@pytest.mark.parametrize("lengths_s", [(0.55, 1.2), (0.6, 1.3), (0.8, 0.5, 1.2)])
@pytest.mark.parametrize("strength", [0.5, 0.9])
def test_both_kinds_of_beat_in_bigeminy_are_measured(lengths_s, strength):
    strengths = [1] * (len(lengths_s) - 1) + [strength]
    velocity, _ = pulses(np.resize(lengths_s, 96), strengths)
    row = summary(velocity, 100)
    assert row.heart_rate_bpm == pytest.approx(60 / np.mean(lengths_s), rel=0.02)
    assert row["mean"] == pytest.approx(velocity.mean(), rel=0.01)
    assert row["cautions"].startswith("irregular_rhythm")


def test_a_rate_that_unseen_bigeminy_may_have_halved_is_flagged():
    hidden, _ = pulses(np.resize([0.4, 1.0], 80), [1, 0.1])
    assert summary(hidden, 100)["cautions"] == "slow_pulse"
    assert not isinstance(summary(pulses([1.1] * 50)[0], 100)["cautions"], str)


def test_beats_cut_in_two_by_a_fault_do_not_raise_the_heart_rate():
    channel = tcdflow.read(device("dwl_bilateral.exp")).pulse_channels[0]
    clean, samples = tcdflow.analyze(channel.samples, 100), channel.samples.copy()
    feet = np.round(100 * clean.beats.onset_s.to_numpy()).astype(int)
    for start, length in zip(feet[2:-1:5], np.diff(feet)[2::5], strict=True):
        samples[start + length // 3 : start + 2 * length // 3] *= 0.1
    expected = clean.channels.heart_rate_bpm[0]
    assert summary(samples, 100).heart_rate_bpm == pytest.approx(expected, rel=0.01)


def test_breathing_biases_neither_the_mean_nor_the_pulse_of_icp():
    row = summary(breathing_icp(), 100, "icp")
    assert row["mean"] == pytest.approx(breathing_icp().mean(), rel=0.015)
    assert row.systolic - row.diastolic == pytest.approx(5, rel=0.05)


def test_a_sine_whose_size_follows_breathing_is_a_pulse():
    phase = 2 * np.pi * 1.2 * np.arange(6000) / 100
    row = summary(60 + 20 * np.sin(phase) * (1 + 0.05 * np.sin(phase / 4.7)), 100)
    assert [row["mean"], row.heart_rate_bpm] == pytest.approx([60, 72], rel=0.002)


def test_a_long_pause_is_a_span_and_not_a_slow_heartbeat():
    lengths_s = np.random.default_rng(0).uniform(0.55, 1.05, 27)
    velocity, true_s = pulses(np.insert(lengths_s, 12, 8))
    result = tcdflow.analyze(velocity, 100)
    assert result.windows.heart_rate_bpm[0] == pytest.approx(60 / lengths_s.mean(), rel=0.03)
    span = result.spans.query("label == 'no_pulse'")
    assert [span.start_s.item(), span.end_s.item()] == pytest.approx(true_s[12:14], abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("start_s", "end_s"), [(80.5, 120), (10.3, 45), (50, 58)])
def test_flow_against_the_rest_of_the_channel_is_lost_signal(start_s, end_s, sign):
    truth = simulate(120, rate_hz=100)
    truth.velocity[round(100 * start_s) : round(100 * end_s)] *= -1
    result = tcdflow.analyze(sign * truth.velocity, 100)
    span = result.spans.query("label == 'reversed'")
    assert [span.start_s.item(), span.end_s.item()] == pytest.approx([start_s, end_s], abs=0.05)
    assert result.beats.query(f"{start_s} < onset_s < {end_s}").empty
    assert result.channels["mean"][0] == pytest.approx(truth.mean, rel=0.02)


def test_an_offset_that_puts_some_of_a_pulse_below_zero_is_no_reversal():
    assert "reversed" not in tcdflow.analyze(damped_within_normal() - 40, 125).spans.label.tolist()


def test_a_rise_counts_for_its_whole_time_however_many_beats_it_loses():
    truth = simulate(1200, rate_hz=100)
    feet, samples = np.round(100 * truth.onset_s).astype(int), truth.velocity.copy()
    samples[60_000:] += 40
    expected = samples.mean()
    samples[feet[feet > 60_000][:-1:3] + 40] = 0
    assert summary(samples, 100)["mean"] == pytest.approx(expected, rel=0.005)


def test_hiss_does_not_cost_a_damped_pulse_its_beats():
    truth = simulate(60, waveform="blunted", mean_cm_s=20, pulsatility_index=0.3)
    row = summary(truth.velocity + 0.2 * (noise(60, 125) - 60), 125)
    assert row.accepted_count > 0.7 * row.beat_count
    assert [row["mean"], row.heart_rate_bpm] == pytest.approx([20, truth.heart_rate_bpm], rel=0.03)
