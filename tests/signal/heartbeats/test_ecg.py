"""An ECG counts the heartbeats, and a bad one does no harm. All simulated."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from heartbeat_cases import (
    heart_rate_bpm,
    lead,
    paired,
    pulse,
    results,
    rhythm,
    span,
    true_rate_bpm,
    unchanged,
)
from tcdflow import Channel
from tcdflow.schemas.stage_outputs import Paired
from tcdflow.signal.heartbeats.ecg import ecg_witness, may_be_ecg

FAST_S = rhythm(300, 0.45, 0.18)
DEFICIT = pulse("abp", FAST_S, np.diff(FAST_S, prepend=0) > 0.39, kind="abp")
"""A beat that comes early ejects nothing."""
HEART_S = rhythm(200)


def other(label, unit=None):
    return Channel(label, np.zeros(1), 250, unit)


@pytest.mark.parametrize(
    "label", ["II", "V", "aVR", "MCL1", "MLII", "Lead III", "V5", "ECG_2", "EKG (mV)"]
)
def test_a_lead_is_known_by_its_label(label):
    assert may_be_ecg(other(label))


def test_other_channels_are_tried_only_if_their_unit_is_an_ecg_s():
    assert may_be_ecg(other("Channel 3", "mV"))
    assert may_be_ecg(other("Channel 3", "\N{MICRO SIGN}V"))
    assert not any(may_be_ecg(other(label, "V")) for label in ("RESP", "CVP", "LBNP", "Vt"))


@pytest.mark.parametrize("rate_hz", [62.5, 100, 249.89, 1000])
@pytest.mark.parametrize("gain", [1, -1e-3])
def test_heartbeats_that_eject_nothing_count_at_any_rate_and_polarity(rate_hz, gain):
    ecg = lead(FAST_S, rate_hz=rate_hz)
    (beats,) = paired(DEFICIT, replace(ecg, samples=gain * ecg.samples))
    assert len(beats.onset) < 250
    assert heart_rate_bpm(beats) == pytest.approx(true_rate_bpm(FAST_S), rel=0.01)


def test_the_ecg_can_be_left_out():
    (beats,) = paired(DEFICIT, lead(FAST_S), use_ecg=False)
    assert (beats.cycles == 1).all()


def test_each_lead_serves_where_it_is_good():
    first, second = lead(FAST_S), lead(FAST_S, label="V")
    span(first, 0, 30)[:], span(first, 30, 50)[:] = np.nan, 0
    noise = span(second, 70, 200)
    noise[:] = np.random.default_rng(0).normal(0, 1, len(noise))
    flat = Channel("III", np.zeros(len(first.samples)), 250, "mV")
    (beats,) = paired(DEFICIT, flat, first, second)
    assert heart_rate_bpm(beats) == pytest.approx(true_rate_bpm(FAST_S), rel=0.01)


def test_a_lead_that_is_mostly_noise_serves_for_the_rest():
    ecg = lead(FAST_S)
    noise = span(ecg, 30, 200)
    noise[:] = np.random.default_rng(0).normal(0, 1, len(noise))
    (beats,) = paired(DEFICIT, ecg)
    expected_bpm = true_rate_bpm(FAST_S[FAST_S < 25])
    assert heart_rate_bpm(beats, until_s=25) == pytest.approx(expected_bpm, rel=0.02)


def test_a_run_of_bigeminy_without_a_pulse_is_counted():
    heart_s = rhythm(200, pauses={beat: (0.5, 1.1)[beat % 2] for beat in range(60, 140)})
    abp = pulse("abp", heart_s, np.diff(heart_s, prepend=-1) > 0.55, kind="abp")
    (beats,) = paired(abp, lead(heart_s))
    assert heart_rate_bpm(beats) == pytest.approx(true_rate_bpm(heart_s), rel=0.005)


def test_an_ecg_that_counts_double_for_a_while_is_believed_before_and_after():
    ejects = ~np.isin(np.arange(200), [20, 180])
    ecg = lead(HEART_S, extra_s=HEART_S[70:130] + 0.4)
    (beats,) = paired(pulse("abp", HEART_S, ejects, kind="abp"), ecg)
    assert beats.heartbeat[beats.cycles > 1].tolist() == [19, 179]


def spoiled(fault, heart_s):
    rng = np.random.default_rng(1)
    ecg = lead(heart_s)
    middle = span(ecg, 50, 100)
    match fault:
        case "double":
            return lead(heart_s, extra_s=heart_s + 0.35)
        case "mostly double":
            return lead(heart_s, extra_s=heart_s[30:] + 0.35)
        case "spikes":
            return lead(heart_s, extra_s=rng.uniform(0, heart_s[-1], 60))
        case "missed":
            return lead(np.delete(heart_s, rng.integers(0, 190, 30)))
        case "other heart":
            middle[:] = span(lead(rhythm(300, 0.6, seed=5)), 50, 100)
        case "noise":
            middle += rng.normal(0, 0.5, len(middle))
        case "mains":
            middle[:] = np.sin(2 * np.pi * 50 * np.arange(len(middle)) / 250)
        case "off":
            middle[:] = rng.normal(0, 0.002, len(middle))
    return ecg


@pytest.mark.parametrize("spread", [0.04, 0.2])
@pytest.mark.parametrize(
    "fault", ["double", "mostly double", "spikes", "missed", "other heart", "noise", "mains", "off"]
)
def test_a_bad_ecg_is_no_worse_than_none(fault, spread):
    heart_s = rhythm(200, spread=spread)
    found = results(pulse("abp", heart_s, kind="abp"), spoiled(fault, heart_s))
    assert unchanged(found, "abp")
    rate_bpm = heart_rate_bpm(found.get(Paired, "abp"))
    assert rate_bpm == pytest.approx(true_rate_bpm(heart_s), rel=0.006)


def test_tall_waves_of_another_size_are_not_counted_in_a_fast_irregular_rhythm():
    heart_s = rhythm(300, 0.6, 0.2)
    ecg = lead(heart_s)
    long = np.diff(heart_s, append=0) > 0.65
    waves = lead(heart_s[long] + 0.35, noise_mv=0).samples[: len(ecg.samples)]
    ecg.samples[: len(waves)] += 0.55 * waves
    assert len(ecg_witness(ecg).time_s) > 350
    (beats,) = paired(pulse("abp", heart_s, kind="abp"), ecg)
    assert heart_rate_bpm(beats) == pytest.approx(true_rate_bpm(heart_s), rel=0.02)


def test_every_complex_is_found_once_across_the_blocks():
    heart_s = rhythm(250)
    heart_s += 60.15 - heart_s[np.searchsorted(heart_s, 60.15) - 1]
    assert ecg_witness(lead(heart_s)).time_s == pytest.approx(heart_s - 0.15, abs=0.01)


def test_noise_is_no_ecg():
    noise = np.random.default_rng(0).normal(size=50_000)
    assert ecg_witness(Channel("II", noise, 250)) is None


def test_the_detector_is_not_imported_until_there_is_an_ecg():
    code = "import sys, tcdflow.signal.pipeline; sys.exit('sleepecg' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
