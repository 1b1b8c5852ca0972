"""Second waves, slow hearts, pauses and weak beats. Simulated, unless a recording is named."""

import numpy as np
import pytest

import tcdflow
from detection_cases import errors, humps, onsets_s, pulses, stages
from shared_data import device, shared
from tcdflow.simulation import WAVEFORMS, simulate


def lengths_s(bpm, spread=0.02):
    return 60 / bpm * np.exp(np.random.default_rng(bpm).normal(0, spread, 60))


def assert_whole_pulse(samples, true_s, kind):
    beats = stages(samples, kind=kind)["repair"]
    assert errors(true_s, beats["onset"] / 100, 100) == (0, 0)
    assert beats["pulse"][1:-2].all()
    assert (beats["end"][:-1] > 0).all()


@pytest.mark.parametrize("bpm", [60, 80, 100, 120])
@pytest.mark.parametrize("notch", [0, 0.35])
@pytest.mark.parametrize("heights", [[0.5], [0.7], 0.35 + 0.25 * np.sin(np.arange(60) / 6)])
def test_a_tall_dicrotic_wave_is_not_a_beat(bpm, notch, heights):
    delay_s, height = 0.37 * np.sqrt(60 / bpm), np.resize(heights, 60)
    signal, true_s = humps(
        lengths_s(bpm),
        lambda beat: [
            (0.11, 0.065, 0.085, 1),
            (0.11 + 0.56 * delay_s, 0.055, 0.055, -notch),
            (0.11 + delay_s, 0.06, 0.06, height[beat]),
        ],
    )
    assert_whole_pulse(signal, true_s, "ppg")


@pytest.mark.parametrize("bpm", [60, 85, 110])
@pytest.mark.parametrize("every", [1, 2, 3])
@pytest.mark.parametrize("height", [0.8, 1.2])
def test_a_balloon_pumps_wave_is_not_a_beat(bpm, every, height):
    period_s = 60 / bpm
    systole = (0.11, 0.06, 0.16, 1)
    inflation = (0.11 + 0.33 * np.sqrt(period_s), 0.06, 0.15 * period_s, height)
    deflation = (0.97 * period_s, 0.06, 0.06, -0.15)
    signal, true_s = humps(
        lengths_s(bpm), lambda beat: [systole] if beat % every else [systole, inflation, deflation]
    )
    assert_whole_pulse(signal, true_s, "abp")


@pytest.mark.parametrize(
    ("pattern_s", "strengths"),
    [
        pytest.param([0.3], [1], id="tachycardia"),
        pytest.param([0.33], [1, 0.85], id="tachycardia with mild alternans"),
        pytest.param([0.46], [1, 0.6], id="alternans"),
        pytest.param([0.45, 0.9], [1], id="closely coupled bigeminy"),
        pytest.param([0.6, 0.38, 0.82], [1], id="closely coupled trigeminy"),
    ],
)
def test_fast_and_patterned_beats_are_not_second_waves(pattern_s, strengths):
    velocity, true_s = pulses(np.resize(pattern_s, 90), strengths, stretch=0.7)
    assert errors(true_s, onsets_s(velocity)) == (0, 0)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("bpm", [20, 28])
def test_a_very_slow_heart_has_a_pulse(waveform, bpm):
    truth = simulate(60, rate_hz=100, waveform=waveform, heart_rate_bpm=bpm, seed=bpm)
    assert_whole_pulse(truth.velocity, truth.onset_s, "cbfv")


@pytest.mark.parametrize("noise", [0.4, 2])
@pytest.mark.parametrize("pauses_s", [[3.5], [4.5], [2.1, 2.6, 3.4, 2.0, 3.0]])
def test_a_pause_is_one_whole_beat(pauses_s, noise):
    assert_whole_pulse(*pulses([0.8] * 20 + pauses_s + [0.8] * 20, noise=noise), "cbfv")


def test_the_pauses_of_finger_5_are_the_same_whole_beats_in_both_channels():
    found = {}
    for channel in tcdflow.read(device("finger_5.csv")).pulse_channels:
        beats = stages(channel.samples, kind=channel.kind)["repair"]
        inside = (beats["onset"] > 19_050) & (beats["onset"] < 21_950)
        assert beats["pulse"][inside].all()
        found[channel.label] = (beats["end"] - beats["onset"])[inside] / 100
    assert found["FP_raw"] == pytest.approx(found["MCAv_raw"], abs=0.1)
    assert found["FP_raw"].max() == pytest.approx(3.35, abs=0.05)


def test_the_two_peaks_of_icu_341_are_one_beat():
    (abp,) = (c for c in tcdflow.read(shared("icu/341.hea")).channels if c.kind == "abp")
    assert len(onsets_s(abp.samples[:60_000], 250, kind="abp")) == pytest.approx(400, abs=3)


@pytest.mark.parametrize("waveform", ["normal", "blunted", "raised_p2"])
def test_an_early_beat_is_found_on_the_fall_of_the_one_before(waveform):
    truth = simulate(200, waveform=waveform, heart_rate_bpm=135, irregular=True, seed=5)
    missed, extra = errors(truth.onset_s, onsets_s(truth.velocity, truth.rate_hz))
    assert missed <= 0.01 * len(truth.onset_s)
    assert extra == 0


@pytest.mark.parametrize(("bpm", "p2_s"), [(60, 0.16), (90, 0.16), (110, 0.15)])
def test_icp_onsets_stay_at_p1_as_p1_and_p2_take_turns_to_be_steeper(bpm, p2_s):
    icp, true_s = humps(
        lengths_s(bpm),
        lambda beat: [
            (0.08, 0.045, 0.12, 0.55 + 0.2 * np.sin(1.3 * beat)),
            (0.08 + p2_s, 0.06, 0.1, 0.9),
            (0.2 + p2_s, 0.08, 18 / bpm, 0.5),
        ],
    )
    assert errors(true_s, onsets_s(icp, kind="icp"), 30) == (0, 0)
