"""What a clear channel may change in another, and what it may not. All simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from detection_cases import errors
from heartbeat_cases import RATE_HZ, beat_at, lead, paired, pulse, results, rhythm, span, unchanged
from tcdflow import Parameters
from tcdflow.schemas.stage_outputs import Paired, Repaired
from tcdflow.signal.repair.beat_lengths import RECOVERED

HEART_S = rhythm()


def smooth_noise(count, sd, seed=0):
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=count), 2.5)
    return sd * noise / noise.std()


def test_a_clear_side_mends_a_noisy_one_in_an_irregular_rhythm():
    heart_s = rhythm(300, spread=0.25)
    strength = np.clip(np.diff(heart_s, prepend=-0.3) / 0.8, 0.4, 1.1) ** 1.2
    noisy = pulse("right", heart_s, strength)
    noisy.samples[:] += smooth_noise(len(noisy.samples), 9)
    found = results(pulse("left", heart_s, strength), noisy)
    before, after = (
        sum(errors(heart_s, found.get(kind, "right").onset / RATE_HZ, 150))
        for kind in (Repaired, Paired)
    )
    assert after <= 3 < before
    assert RECOVERED in found.get(Paired, "right").repair
    assert unchanged(found, "left")


@pytest.mark.parametrize("fault", ["gap", "flat", "noise", "plateau", "steps", "no ejection"])
@pytest.mark.parametrize("guide", ["pulse", "ecg"])
def test_no_pulse_is_invented(fault, guide):
    start_s, end_s = HEART_S[50] - 0.05, HEART_S[65 if fault == "noise" else 53] - 0.05
    strength = np.where((start_s < HEART_S) & (end_s > HEART_S), 0.0, 1.0)
    abp = pulse("abp", HEART_S, strength, kind="abp")
    part = span(abp, start_s, end_s)
    hiss = smooth_noise(len(part), 0.2)
    part[:] = {
        "gap": np.nan,
        "flat": 60.0,
        "noise": 60 + smooth_noise(len(part), 10),
        "plateau": 70 + hiss,
        "steps": 55
        + 12 * np.searchsorted(HEART_S[51:53], start_s + np.arange(len(part)) / 100)
        + hiss,
        "no ejection": part,
    }[fault]
    beats = paired(abp, pulse("mca", HEART_S) if guide == "pulse" else lead(HEART_S))[0]
    assert RECOVERED not in beats.repair
    assert beats.heartbeat[beat_at(beats, HEART_S[100])] == 100


def test_a_cuff_s_plateau_takes_no_beats_from_a_noisy_velocity_and_is_not_confirmed():
    abp, mca = pulse("abp", HEART_S, kind="abp"), pulse("mca", HEART_S)
    mca.samples[:] += smooth_noise(len(mca.samples), 7)
    plateau = span(abp, HEART_S[49] + 0.3, HEART_S[52] - 0.1)
    plateau[:] = plateau[0] + smooth_noise(len(plateau), 0.3)
    pressure, velocity = paired(abp, mca)
    assert errors(HEART_S, velocity.onset / RATE_HZ, 100) == (0, 0)
    long = beat_at(pressure, HEART_S[49])
    assert (pressure.cycles[long], pressure.confirmed[long]) == (3, False)


@pytest.mark.parametrize("guide", ["pulse", "ecg"])
def test_a_pause_in_two_channels_is_confirmed(guide):
    heart_s = rhythm(pauses={40: 2.2, 41: 3.4, 80: 0.45})
    other = pulse("abp", heart_s, kind="abp", delay_s=1.05) if guide == "pulse" else lead(heart_s)
    beats = paired(pulse("mca", heart_s), other)[0]
    unusual = [beat_at(beats, time_s) for time_s in heart_s[[40, 41, 80]]]
    assert beats.confirmed[unusual].all()
    assert beats.pulse[unusual].all()
    assert (beats.cycles == 1).all()


@pytest.mark.parametrize(
    ("guide", "doubled"), [("pulse", slice(40, 60)), ("ecg", slice(40, 60)), ("ecg", slice(None))]
)
def test_second_peaks_that_were_taken_for_beats_are_dropped(guide, doubled):
    """The paper's threshold takes them, whatever the default detector does."""
    wave = np.zeros(120)
    wave[doubled] = 0.9
    other = pulse("mca", HEART_S) if guide == "pulse" else lead(HEART_S)
    params = Parameters.model_validate({"onsets": {"sequence": False}, "repair": {"max_passes": 0}})
    found = results(pulse("abp", HEART_S, kind="abp", dicrotic=wave), other, params=params)
    assert errors(HEART_S, found.get(Repaired, "abp").onset / RATE_HZ)[1] >= 15
    assert errors(HEART_S, found.get(Paired, "abp").onset / RATE_HZ) == (0, 0)


def test_a_channel_that_misses_every_other_beat_takes_none_from_one_that_has_them():
    halved = pulse("ppg", HEART_S, np.arange(120) % 2, kind="ppg")
    assert unchanged(results(pulse("mca", HEART_S), halved), "mca")


@pytest.mark.parametrize("seed", range(40))
def test_any_channels_give_ordered_beats_and_rising_numbers(seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([2, 5, 15, 60, 60, 60])
    heart_s = rhythm(count, rng.uniform(0.35, 1.5), rng.choice([0, 0.04, 0.3]), seed)
    channels = [
        pulse(kind, heart_s, rng.uniform(0.2, 1, count), kind, rng.uniform(0, 1), rng.uniform(0, 6))
        for kind in ("cbfv", "abp", "icp")[: rng.integers(1, 4)]
    ]
    channels.append(lead(heart_s, rate_hz=rng.choice([20, 50, 62.5, 250, 1000])))
    for index, channel in enumerate(channels):
        samples = channel.samples
        for _ in range(rng.integers(3)):
            part = samples[rng.integers(len(samples)) :][: rng.integers(1, len(samples) // 2)]
            fills = np.nan, np.inf, 0, rng.normal(0, 30, len(part)), rng.permutation(part)
            part[:] = fills[rng.integers(len(fills))]
        kept = rng.choice([0, 1, len(samples) // 2, len(samples)], p=[0.03, 0.03, 0.1, 0.84])
        scale = rng.choice([1, 1, -1, 1e-12, 1e12])
        channels[index] = replace(channel, samples=scale * samples[:kept])
    found = results(*channels, pressure_delay_s=["measured", 0.5][seed % 2])
    for channel in channels[:-1]:
        beats = found.get(Paired, channel.label)
        assert {len(values) for values in beats.arrays().values()} == {len(beats.onset)}
        assert (np.diff(beats.onset) > 0).all()
        assert np.isfinite(channel.samples[beats.onset[beats.repair == RECOVERED]]).all()
        assert ((beats.end == -1) | (beats.end == np.append(beats.onset[1:], -1))).all()
        assert (np.diff(beats.heartbeat[beats.heartbeat >= 0]) > 0).all()
        assert (beats.cycles >= 1).all()
        assert not beats.confirmed[beats.end < 0].any()
