"""Results are in cm/s or mmHg only when the samples' unit says so."""

import numpy as np
import pytest

from quality_cases import summary
from tcdflow.simulation import simulate

TRUTH = simulate(40, abp=True, icp=True)


@pytest.mark.parametrize(
    ("kind", "unit", "factor", "reported"),
    [
        ("cbfv", "m/s", 100, "cm/s"),
        ("cbfv", "mm/sec", 0.1, "cm/s"),
        ("cbfv", "cm s-1", 1, "cm/s"),
        ("abp", "kPa", 7.500616, "mmHg"),
        ("abp", "mm Hg", 1, "mmHg"),
        ("icp", "cmH₂O", 0.735559, "mmHg"),
    ],
)
def test_known_units_are_converted(kind, unit, factor, reported):
    samples = {"cbfv": TRUTH.velocity, "abp": TRUTH.abp, "icp": TRUTH.icp}[kind]
    usual, row = summary(samples, 125, kind), summary(samples / factor, 125, kind, unit=unit)
    assert (row.unit, usual.unit, row.status) == (reported, reported, "ok")
    assert row["mean"] == pytest.approx(usual["mean"])
    assert row.average_waveform == pytest.approx(usual.average_waveform)
    assert not isinstance(row["cautions"], str)


@pytest.mark.parametrize("unit", ["V", "mmHg", None])
def test_other_units_are_kept_and_flagged(unit):
    row = summary(TRUTH.velocity / 100, 125, unit=unit)
    assert (row.unit if isinstance(row.unit, str) else None) == unit
    assert row["cautions"] == "unknown_unit"
    assert row["mean"] == pytest.approx(TRUTH.mean / 100, rel=0.01)
    assert row.pulsatility_index == pytest.approx(TRUTH.pulsatility_index, rel=0.02)


@pytest.mark.parametrize("gain", [0.01, 10])
def test_amplitudes_that_cannot_be_cm_per_s_are_implausible(gain):
    row = summary(TRUTH.velocity * gain, 125)
    assert (row.status, row.accepted_count) == ("implausible", 0)
    assert np.isnan(row["mean"])


def test_indices_need_a_true_zero():
    for row in (summary(TRUTH.abp, 125, "ppg"), summary(TRUTH.velocity - 50, 125, unit="V")):
        assert row.heart_rate_bpm == pytest.approx(TRUTH.heart_rate_bpm, rel=0.01)
        assert np.isnan([row.pulsatility_index, row.resistance_index]).all()


def test_flow_away_from_the_probe_keeps_its_direction_and_a_positive_speed():
    toward, away = summary(TRUTH.velocity, 125), summary(-TRUTH.velocity, 125)
    assert (toward.direction, away.direction) == ("toward", "away")
    assert away["mean"] == toward["mean"] > 0
