"""An unusual beat is valid and a false one is not. Signals are simulated unless they are named."""

import numpy as np
import pytest

import tcdflow
from detection_cases import pulses
from quality_cases import (
    RESPONSES,
    faulty_pressure,
    five_second_errors,
    noise,
    own_means,
    periods,
    response_errors,
    summary,
)
from shared_data import device, reference
from tcdflow.analysis import all_tables
from tcdflow.simulation import simulate


def real(name):
    samples, about = reference(name)
    return samples, about["rate_hz"]


def tables(recording):
    found = all_tables(recording, tcdflow.Parameters())
    return {name: rows.to_pandas() for name, rows in found.items()}


def test_five_seconds_of_real_hyperaemia_have_a_mean_and_a_systolic_value():
    row = periods(*real("compression_1"), [(90.5, 95.5)]).iloc[0]
    assert row["mean"] == pytest.approx(97.9, rel=0.02)
    assert 120 < row.systolic < 140


def test_real_pauses_count_towards_the_mean_and_the_heart_rate():
    expected = {"cbfv": 65.0, "abp": 109.0}
    for channel in tcdflow.read(device("finger_5.csv")).pulse_channels:
        row = periods(channel.samples, channel.rate_hz, [(190, 220)], channel.kind).iloc[0]
        assert row["mean"] == pytest.approx(expected[channel.kind], rel=0.01)
        assert row.heart_rate_bpm == pytest.approx(46, rel=0.05)


def test_short_periods_have_the_mean_of_their_samples():
    names = ("compression_1", "healthy_left", "stroke_first_half_left", "tachycardia")
    errors = np.concatenate([five_second_errors(*real(name)) for name in names])
    assert (abs(errors) <= 2).mean() >= 0.98


@pytest.mark.parametrize("heart_rate_bpm", [35, 45, 140])
def test_five_seconds_have_a_mean_and_a_systolic_value_at_any_heart_rate(heart_rate_bpm):
    truth = simulate(60, heart_rate_bpm=heart_rate_bpm)
    spans_s = [(start, start + 5) for start in np.arange(5, 50, 1.7)]
    rows = periods(truth.velocity, 125, spans_s)
    assert rows["mean"].tolist() == pytest.approx(
        own_means(truth.velocity, 125, spans_s), rel=0.002
    )
    assert rows.systolic.tolist() == pytest.approx([truth.systolic] * len(rows), rel=0.1)
    assert (rows.coverage > 0.99).all()


@pytest.mark.parametrize("response", RESPONSES)
def test_a_response_keeps_its_size(response):
    errors = response_errors(simulate(90).velocity, 125, response, at_s=41.3)
    assert errors == pytest.approx([0, 0], abs=1)


def test_a_period_is_judged_against_itself():
    velocity = simulate(60).velocity
    velocity[1250:1875] = simulate(60, waveform="raised_p2", mean_cm_s=75).velocity[1250:1875]
    beats = tcdflow.analyze(velocity, 125).beats.query("10.5 < onset_s < 14")
    assert beats.valid.all()
    assert not beats.accepted.any()
    row = periods(velocity, 125, [(10.5, 14.5)]).iloc[0]
    assert row.systolic == pytest.approx(beats.systolic.mean(), rel=0.03)


@pytest.mark.parametrize("name", ["icp_high_p2", "stroke_first_half_left", "bidmc_04"])
def test_clean_icp_and_irregular_rhythms_are_valid(name):
    samples, about = reference(name)
    assert tcdflow.analyze(samples, about["rate_hz"], about["kind"]).beats.valid.mean() >= 0.95


def test_pi_takes_its_three_terms_from_the_accepted_beats():
    velocity, _ = pulses(np.insert([0.8] * 32, 15, 2.6))
    result = tcdflow.analyze(velocity, 100)
    row, accepted = result.windows.iloc[0], result.beats.query("accepted")
    assert row.valid_count == row.accepted_count + 1
    assert row["mean"] < 0.99 * accepted["mean"].mean()
    pulse = row.systolic - row.diastolic
    assert row.pulsatility_index == pytest.approx(pulse / accepted["mean"].mean(), rel=0.001)


def test_coverage_is_the_share_of_time_behind_the_mean():
    velocity = simulate(60).velocity
    velocity[1250:2500] = np.nan
    result = tcdflow.analyze(velocity, 125)
    assert result.channels.coverage[0] == pytest.approx(
        result.beats.query("valid").duration_s.sum() / 60
    )
    assert result.windows.coverage.tolist() == pytest.approx([0.62, 0.98], abs=0.03)


def test_the_published_preset_has_one_verdict():
    beats = tcdflow.analyze(
        simulate(120, irregular=True).velocity, 125, params=tcdflow.Parameters.published()
    ).beats
    assert 0 < beats.accepted.mean() < 0.99
    assert (beats.valid == beats.accepted).all()


@pytest.mark.parametrize("heart_rate_bpm", [50, 75, 120])
@pytest.mark.parametrize(
    "fault", ["calibration", "flush", "zeroed", "cuff_failure", "blocked_line"]
)
def test_a_fault_of_a_cuff_or_line_goes_for_its_own_reason(fault, heart_rate_bpm):
    clean = simulate(60, rate_hz=100, heart_rate_bpm=heart_rate_bpm, abp=True).abp
    pressure = faulty_pressure(fault, heart_rate_bpm)
    result = tcdflow.analyze(pressure, 100, "abp")
    valid = result.beats.query("valid")
    spans_s = zip(valid.onset_s, valid.onset_s + valid.duration_s, strict=True)
    assert own_means(abs(pressure - clean), 100, spans_s).max() < 6
    assert fault in result.beats.reject_reason.tolist()
    assert result.beats.query("onset_s < 19 or 33 < onset_s < 58").valid.all()


def test_the_real_calibrating_cuff_loses_its_steps_and_nothing_else():
    found = tables(tcdflow.read(device("tachycardia.parquet")))
    false = found["beats"].query("channel == 'abp' and not valid and duration_s > 0")
    assert false.reject_reason.tolist() == ["calibration"] * 9
    low_frequency = found["transfer"].query("band == 'LF'").iloc[0]
    assert low_frequency.bridged_share < 0.1
    assert low_frequency.phase_deg == pytest.approx(45, abs=5)


def test_a_real_blocked_line_is_not_measured():
    (abp,) = (c for c in tcdflow.read(device("abp_icp.mat")).channels if c.kind == "abp")
    beats = tcdflow.analyze(abp.samples, abp.rate_hz, "abp").beats
    assert beats.query("onset_s < 890").valid.mean() > 0.99
    assert not beats.query("1100 < onset_s < 1180").valid.any()


@pytest.mark.parametrize(("mean", "pulse"), [(80, 0.15), (45, 0.5), (90, 2.0)])
def test_an_assist_device_shock_and_a_wide_pulse_are_no_faults(mean, pulse):
    pressure = mean + pulse * (simulate(60, abp=True).abp - 90)
    assert tcdflow.analyze(pressure, 125, "abp").beats.valid[:-1].all()


@pytest.mark.parametrize("in_pressure_too", [False, True])
def test_a_sudden_jump_of_velocity_is_valid_if_pressure_shares_it(in_pressure_too):
    truth = simulate(90, abp=True)
    beat = slice(*np.round(125 * truth.onset_s[40:42]).astype(int))
    bump = np.sin(np.linspace(0, np.pi, beat.stop - beat.start)) ** 0.3
    truth.velocity[beat] *= 1 + 0.4 * bump
    truth.abp[beat] *= 1 + 0.25 * bump * in_pressure_too
    beats = tables(tcdflow.Recording("simulated", truth.channels))["beats"]
    jumped = beats.query("channel == 'simulated MCA' and reject_reason == 'level'")
    assert jumped.valid.tolist() == [in_pressure_too]


def test_a_transfer_function_that_is_much_interpolated_says_so():
    truth = simulate(400, rate_hz=100, abp=True)
    assert (
        not tables(tcdflow.Recording("simulated", truth.channels))["transfer"]
        .warning.str.contains("interpolated")
        .any()
    )
    truth.abp[np.arange(40_000) % 1500 < 150] = np.nan
    assert (
        tables(tcdflow.Recording("simulated", truth.channels))["transfer"]
        .warning.str.contains("interpolated")
        .all()
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_flow_that_is_declared_pulseless_has_a_mean_and_nothing_else(sign):
    flow = sign * (45 + 0.2 * (noise(90, 100, (0.05, 5)) - 60))
    flow[3000:6000] = 0
    assert summary(flow, 100).status != "ok"
    result = tcdflow.analyze(flow, 100, params={"metrics": {"pulseless": True}})
    row = result.channels.iloc[0]
    assert row["mean"] == pytest.approx(abs(flow[flow != 0]).mean(), rel=0.002)
    assert (row.status, row.cautions, row.coverage) == (
        "ok",
        "pulseless",
        pytest.approx(2 / 3, abs=0.01),
    )
    assert row[["systolic", "pulsatility_index", "heart_rate_bpm"]].isna().all()
    assert result.windows.status.tolist() == ["ok", "no_signal", "ok"]
    assert tcdflow.plot(result).axes
