"""Lost spans, patches and direction, on simulated velocity."""

import numpy as np
import pytest

from detection_cases import PUBLISHED, errors, onsets_s, pulses, stages
from tcdflow.schemas.stage_outputs import LOST_REASONS, PATCH_REASONS, Screened
from tcdflow.signal.screening import usable
from tcdflow.simulation import WAVEFORMS, simulate

TRUTH = simulate(60, rate_hz=100)


def spans(screened, kind):
    reasons = LOST_REASONS if kind == "lost" else PATCH_REASONS
    columns = (screened[f"{kind}_{name}"].tolist() for name in ("start", "end", "reason"))
    return [(start, end, reasons[code]) for start, end, code in zip(*columns, strict=True)]


def changed(*changes):
    velocity = TRUTH.velocity.copy()
    for start, end, value in changes:
        velocity[start:end] = value
    return velocity


@pytest.mark.parametrize("params", [None, PUBLISHED])
@pytest.mark.parametrize("start", [0, 2500, 5600])
@pytest.mark.parametrize(("value", "reason"), [(np.nan, "gap"), (np.inf, "gap"), (0, "flat")])
def test_lost_signal_is_a_labelled_span_that_no_beat_crosses(params, start, value, reason):
    done = stages(changed((start, start + 400, value)), params=params)
    assert spans(done["screen"], "lost") == [(start, start + 400, reason)]
    onset, end = done["repair"]["onset"], done["repair"]["end"]
    assert len(onset) > 60
    assert ((np.maximum(onset, end) < start) | (onset >= start + 400)).all()


def test_scattered_missing_samples_cost_no_onset_but_end_their_beats():
    velocity = changed()
    velocity[35::70] = np.nan
    beats = stages(velocity)["repair"]
    assert errors(TRUTH.onset_s, beats["onset"] / 100) == (0, 0)
    assert (beats["end"] == -1).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_spike_and_a_dropout_are_labelled_and_bridged_in_either_direction(sign):
    velocity = sign * changed((1000, 1005, 300), (2000, 2003, 0))
    screened = stages(velocity)["screen"]
    assert spans(screened, "patch") == [(999, 1006, "spike"), (1999, 2004, "dropout")]
    line = np.linspace(TRUTH.velocity[998], TRUTH.velocity[1006], 9)
    assert usable.bridged(velocity, Screened(**screened))[998:1007] == pytest.approx(line)
    assert usable.oriented(velocity, Screened(**screened))[1000] == 300


def test_a_long_dropout_is_lost_rather_than_bridged():
    assert spans(stages(changed((2000, 2090, 0)))["screen"], "lost") == [(1999, 2091, "artifact")]


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1, 0), (0.01, -7), (-1, 500)])
def test_dense_dropouts_are_bridged_wherever_zero_lies(gain, offset):
    velocity = np.where(np.random.default_rng(1).random(6000) < 0.25, 0, TRUTH.velocity)
    assert errors(TRUTH.onset_s, onsets_s(gain * velocity + offset)) == (0, 0)


@pytest.mark.parametrize(("width", "count"), [(1, 120), (4, 40), (12, 15)])
def test_spikes_of_any_width_leave_the_beats(width, count):
    velocity = changed()
    for start in np.linspace(50, 5900, count).astype(int):
        velocity[start : start + width] += 150
    assert errors(TRUTH.onset_s, onsets_s(velocity), 100) == (0, 0)


@pytest.mark.parametrize("shape", ["systolic_spike", "reverberating", "dicrotic"])
@pytest.mark.parametrize("length_s", [0.5, 1.7])
def test_zero_or_reversed_diastolic_flow_is_no_fault(shape, length_s):
    velocity, true_s = pulses([length_s] * 40, shape=shape, diastolic=0)
    velocity[abs(velocity) < 8] = 0  # under the wall filter
    done = stages(velocity)
    assert spans(done["screen"], "lost") == spans(done["screen"], "patch") == []
    assert done["screen"]["direction"].tolist() == [1]
    assert errors(true_s, done["repair"]["onset"] / 100) == (0, 0)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("offset", [0, -60, -500, 500])
def test_direction_comes_from_the_shape_and_not_from_an_offset(waveform, offset):
    velocity = simulate(20, rate_hz=100, waveform=waveform).velocity + offset
    assert [stages(sign * velocity)["screen"]["direction"][0] for sign in (1, -1)] == [1, -1]


def test_a_symmetric_wave_takes_its_direction_from_its_sign():
    wave = 10 * np.sin(np.arange(3000) * 2 * np.pi / 100)
    assert [stages(mean + wave)["screen"]["direction"][0] for mean in (40, -40)] == [1, -1]


def test_only_velocity_is_turned_over():
    assert stages(-TRUTH.velocity, kind="icp")["screen"]["direction"].tolist() == [1]


def test_direction_can_be_given():
    done = stages(TRUTH.velocity, params={"screen": {"direction": "away"}})
    assert done["screen"]["direction"].tolist() == [-1]


def test_faint_noise_is_lost_signal_but_a_damped_pulse_is_not():
    noise = np.random.default_rng(0).normal(3, 1, 2000)
    assert spans(stages(changed((2050, 4050, noise)))["screen"], "lost") == [(2050, 4050, "faint")]
    damped = changed((2050, 4050, 0.1 * TRUTH.velocity[2050:4050]))
    assert spans(stages(damped)["screen"], "lost") == []


def test_a_pulse_full_of_dropouts_beside_large_spikes_is_not_faint_noise():
    velocity = np.where(np.random.default_rng(1).random(6000) < 0.3, 0, TRUTH.velocity)
    for start in range(50, 3000, 130):
        velocity[start : start + 4] = 400
    done = stages(velocity)
    assert "faint" not in [reason for *_, reason in spans(done["screen"], "lost")]
    later_s = TRUTH.onset_s[TRUTH.onset_s > 35]
    assert errors(later_s, done["repair"]["onset"] / 100) == (0, 0)
