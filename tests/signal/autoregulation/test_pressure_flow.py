"""Signals are simulated unless they come from the shared data."""

from dataclasses import replace

import numpy as np
import pytest

import tcdflow
from pressure_cases import analysed, delayed, with_pressure
from shared_data import device
from tcdflow.simulation import simulate

VALUES = ["resistance", "conductance", "closing_pressure", "resistance_area_product"]


def linear(closing_pressure, seed=0):
    """Pressure is the closing pressure plus 1.2 times velocity."""
    (velocity,) = simulate(60, rate_hz=100, seed=seed).channels
    abp = tcdflow.Channel("abp", closing_pressure + 1.2 * velocity.samples, 100, "mmHg", "abp")
    return [velocity, abp]


def test_the_left_side_of_the_healthy_recording_matches_the_reference():
    table = analysed(tcdflow.read(device("healthy.DAT")).channels)
    beats = table("pressure_flow").query("channel == 'MCA L'")
    (summary,) = table("pressure_flow_summary").query("channel == 'MCA L'").itertuples()
    assert (
        summary.closing_pressure == beats.closing_pressure.median() == pytest.approx(-4.62, abs=1)
    )
    assert summary.resistance_area_product == pytest.approx(1.145, rel=0.03)
    assert summary.resistance == pytest.approx(1.054, rel=0.03)
    assert summary.negative_count == (beats.closing_pressure < 0).sum() > 100


@pytest.mark.parametrize(("closing_pressure", "delay_s"), [(25, 0), (25, 1.3), (-8, -0.4)])
def test_a_straight_line_is_recovered_whatever_the_delay(closing_pressure, delay_s):
    table = analysed(delayed(linear(closing_pressure), delay_s))
    beats, (summary,) = table("pressure_flow"), table("pressure_flow_summary").itertuples()
    assert summary.beat_count == beats.heartbeat.nunique() > 50
    assert np.percentile(beats.closing_pressure, [5, 95]) == pytest.approx(
        closing_pressure, abs=0.5
    )
    assert summary.resistance_area_product == pytest.approx(1.2, rel=0.005)
    assert (beats.resistance * beats.conductance).to_numpy() == pytest.approx(1)
    assert summary.negative_count == (len(beats) if closing_pressure < 0 else 0)
    assert summary.delay_s == pytest.approx(delay_s, abs=0.02)


def test_units_are_converted_and_flow_may_be_away_from_the_probe():
    velocity, abp = linear(25)
    channels = [
        replace(velocity, samples=velocity.samples / -100, unit="m/s"),
        replace(abp, samples=abp.samples[::2] / 7.500616, unit="kPa", rate_hz=50),
    ]
    assert analysed(channels)("pressure_flow_summary").closing_pressure[0] == pytest.approx(
        25, abs=1
    )


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda abp: {"unit": "V", "samples": abp.samples / 100}, "uncalibrated"),
        (lambda abp: {"unit": None, "samples": abp.samples / 100}, "uncalibrated"),
        (lambda _: {"samples": linear(25, seed=5)[1].samples}, "unpaired"),
    ],
)
def test_what_cannot_be_trusted_has_a_status_and_no_values(change, status):
    table = analysed(with_pressure(linear(25), change), [("rest", 0, 30)])
    for name in ("pressure_flow", "pressure_flow_summary", "pressure_flow_by_period"):
        assert set(table(name).status) == {status}
        assert table(name)[VALUES].isna().all(axis=None)


def test_a_missing_unit_is_assumed_with_a_warning():
    table = analysed(with_pressure(linear(25), lambda _: {"unit": None}))
    (summary,) = table("pressure_flow_summary").itertuples()
    assert summary.closing_pressure == pytest.approx(25, abs=0.5)
    assert "assumed" in summary.warning


def test_a_period_pools_the_heartbeats_of_its_stretches():
    periods = [("a", 5, 15), ("a", 10, 20), ("a", 40, 50), ("brief", 30, 32), ("late", 90, 99)]
    table = analysed(linear(25), periods)
    found, beats = table("pressure_flow_by_period").set_index("period"), table("pressure_flow")
    own = beats.query("5 <= onset_s < 20 or 40 <= onset_s < 50")
    assert (found.beat_count["a"], found.resistance["a"]) == (len(own), own.resistance.median())
    assert found.status.to_dict() == {"a": "ok", "brief": "too_few_beats", "late": "no_beats"}
