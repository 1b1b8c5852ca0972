"""Triggers on simulated analog channels, and periods counted from markers."""

import numpy as np
import pytest

from tcdflow import Channel
from tcdflow.schemas.parameters.protocol import ProtocolPeriod, Trigger
from tcdflow.schemas.review import Period, Review
from tcdflow.signal.protocols.periods import periods_of, place
from tcdflow.signal.protocols.triggers import trigger_times_s

TIME_S = np.arange(10_000) / 100
NOISE = np.random.default_rng(0).normal(0, 0.02, len(TIME_S))
MARKERS = [(10.0, "CO2 on"), (30.0, "off"), (50.0, "co2  ON"), (70.0, "off"), (80.0, "Tilt [70]")]


def pulses(length_s):
    return 1.0 * ((TIME_S >= 10) & (length_s > (TIME_S - 10 + 1e-9) % 30))


def found(samples, **trigger):
    return trigger_times_s(Channel("a", samples, 100), Trigger(channel="a", **trigger))


@pytest.mark.parametrize("length_s", [0.01, 1, 15, 25])
@pytest.mark.parametrize(("rest", "height"), [(0, 5), (49, 1335), (-3, 1)])
def test_a_pulse_of_any_level_and_length_is_one_marker(length_s, rest, height):
    samples = rest + height * (pulses(length_s) + NOISE)
    assert found(samples) == found(-samples, edge="falling") == [10, 40, 70]


def test_neither_a_bounce_nor_one_tall_pulse_changes_the_markers():
    samples = pulses(1)
    samples[1003] = 0
    samples[4000:4100] = 4
    assert found(samples) == [10, 40, 70]
    assert found(samples, threshold=2) == [40]


@pytest.mark.parametrize(
    "samples", [NOISE, 0 * NOISE, np.nan * NOISE, np.sin(TIME_S), (20 * NOISE).round()]
)
def test_a_channel_without_pulses_gives_no_marker(samples):
    assert found(samples) == []


def test_a_pulse_whose_start_was_not_recorded_is_no_marker():
    samples = pulses(1)
    samples[:50], samples[3990:4010] = 1, np.nan
    assert found(samples) == [10, 70]


@pytest.mark.parametrize(
    ("period", "times", "status"),
    [
        ({"span_s": (5, 20)}, [(5, 20)], "ok"),
        ({"marker": "CO2 on", "span_s": (-5, 0)}, [(5, 10), (45, 50)], "ok"),
        ({"marker": "CO2 on#2", "end_marker": "off", "span_s": (5, -1)}, [(55, 69)], "ok"),
        ({"marker": "tilt [*", "end_marker": "end"}, [(80, 100)], "ok"),
        ({"marker": "CO2 on#1", "span_s": (-60, 0)}, [(0, 10)], "partial"),
        ({"marker": "CO2 on", "end_marker": "off#2"}, [(50, 70)], "no_end"),
        ({"span_s": (200, 300)}, [], "outside"),
        ({"marker": "CO2", "span_s": (0, 5)}, [], "no_marker"),
    ],
)
def test_a_period_counts_from_its_markers(period, times, status):
    assert place(ProtocolPeriod(**period), MARKERS, 100)[:2] == (times, status)


def test_a_decision_takes_the_place_of_the_protocols_period():
    protocol = {"rest": ProtocolPeriod(span_s=(0, 9)), "late": ProtocolPeriod(span_s=(50, 60))}
    periods = periods_of(protocol, [], Review((Period("Rest", 2, 5),)), 100)
    assert periods == {"rest": [(2, 5)], "late": [(50, 60)]}
