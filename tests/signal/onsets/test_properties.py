"""What must hold for any signal. Seeded, and all simulated."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from detection_cases import PUBLISHED, onsets_s, stages
from tcdflow.schemas.stage_outputs import Screened
from tcdflow.signal.screening import usable
from tcdflow.simulation import WAVEFORMS, simulate

SETTINGS = {"default": None, "published": PUBLISHED, "zong": {"onsets": {"method": "zong"}}}


@pytest.mark.parametrize("seed", range(14))
def test_onsets_depend_on_neither_gain_nor_offset_nor_direction(seed):
    rng = np.random.default_rng(seed)
    waveform, bpm = WAVEFORMS[seed % len(WAVEFORMS)], rng.uniform(45, 150)
    velocity = simulate(30, waveform=waveform, heart_rate_bpm=bpm, seed=seed).velocity
    velocity[rng.integers(0, len(velocity), 10)] = 0
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6)
    changed = gain * (velocity + rng.uniform(-1000, 1000))
    assert np.array_equal(onsets_s(changed, 125), onsets_s(velocity, 125))


@pytest.mark.parametrize("rate_hz", [50, 62.5, 100, 128, 333, 999.99, 1000])
@pytest.mark.parametrize("waveform", ["normal", "blunted", "raised_p2", "stenotic"])
def test_onsets_do_not_depend_on_the_rate_to_within_a_sample(rate_hz, waveform):
    fine = simulate(20, rate_hz=2000, waveform=waveform, seed=1).velocity
    fine = sosfiltfilt(butter(4, 20, fs=2000, output="sos"), fine)  # what 50 Hz can carry
    coarse = np.interp(np.arange(0, len(fine), 2000 / rate_hz), np.arange(len(fine)), fine)
    assert onsets_s(coarse, rate_hz) == pytest.approx(onsets_s(fine, 2000), abs=1.001 / rate_hz)


@pytest.mark.parametrize("filling", ["gap", "zeros", "held", "noise", "smooth noise"])
def test_ten_minutes_of_lost_signal_change_no_other_beat(filling):
    truth, length = simulate(120, rate_hz=100, seed=4), 60_000
    cut = round(100 * (truth.onset_s[70] + 0.6))
    noise = np.random.default_rng(0).standard_normal(length)
    lost = {
        "gap": np.full(length, np.nan),
        "zeros": np.zeros(length),
        "held": np.full(length, truth.velocity[cut - 1]),
        "noise": abs(noise),
        "smooth noise": truth.velocity[cut] + sosfiltfilt(butter(2, 0.16, output="sos"), noise),
    }[filling]
    whole = stages(truth.velocity)["repair"]["onset"]
    parted = stages(np.insert(truth.velocity, cut, lost))["repair"]["onset"]
    assert parted == pytest.approx(np.where(whole < cut, whole, whole + length), abs=1)


def awkward(rng):
    rate_hz = rng.choice([0.5, 20, 40, 41.3, 100, 333, 999.99])
    length = int(rng.choice([0, 1, 3, *(rate_hz * np.array([1, 1.3, 2.01, 3, 7, 20]))]))
    noise = rng.standard_normal(length)
    shapes = (
        noise,
        np.cumsum(noise),
        np.sign(noise),
        np.zeros(length),
        np.arange(length, dtype=float),
        np.sign(np.sin(np.arange(length) / rate_hz * rng.uniform(1, 30))),
        np.resize(simulate(20, rate_hz=rate_hz).velocity, length),
    )
    samples = shapes[rng.integers(len(shapes))] * rng.choice([1, 1, -1, 1e-300, 1e28, 1e300])
    for start in rng.integers(0, length + 1, rng.choice([0, 2, 30])):
        width = 1 + int(rate_hz * rng.choice([0, 0.1, 0.5, 3]))
        samples[start : start + width] = rng.choice([np.nan, np.nan, np.inf, 0, 500])
    samples.flags.writeable = False
    return samples, rate_hz


@pytest.mark.parametrize("setting", SETTINGS)
def test_any_input_gives_ordered_beats_within_usable_signal(setting):
    rng, params = np.random.default_rng(0), SETTINGS[setting]
    layout = stages(simulate(10).velocity, 125, params)
    for _ in range(250):
        samples, rate_hz = awkward(rng)
        done = stages(samples, rate_hz, params)
        for stage, arrays in layout.items():
            assert {name: each.dtype for name, each in done[stage].items()} == {
                name: each.dtype for name, each in arrays.items()
            }
        onset, end = done["repair"]["onset"], done["repair"]["end"]
        starts, ends = usable.segments(Screened(**done["screen"]), len(samples))
        segment = np.searchsorted(ends, onset, "right")
        assert (np.diff(onset) > 0).all()
        assert (onset >= starts[segment]).all()
        assert (end < ends[segment]).all()
        assert (done["screen"]["lost_start"][1:] >= done["screen"]["lost_end"][:-1]).all()
        assert np.isfinite(done["filter"]["filtered"]).all()


def test_too_low_a_rate_gives_no_beats():
    assert len(onsets_s(simulate(30, rate_hz=20).velocity, 20)) == 0
