"""One number for each heartbeat, through the delay between channels. All simulated."""

import numpy as np
import pytest

from heartbeat_cases import lead, offsets_s, paired, pulse, results, rhythm, span, unchanged
from tcdflow import Parameters
from tcdflow.schemas.stage_outputs import Paired
from tcdflow.signal.heartbeats.delay import measure_delay

PACED_S = rhythm(spread=0)


def test_a_lone_channel_keeps_and_numbers_its_beats():
    found = results(pulse("mca", rhythm()))
    beats = found.get(Paired, "mca")
    assert unchanged(found, "mca")
    assert beats.heartbeat.tolist() == list(range(120))
    assert not beats.confirmed.any()
    assert (beats.cycles == 1).all()


@pytest.mark.parametrize("delay_s", [-1.7, 0, 0.4, 1.05, 2.5])
@pytest.mark.parametrize("count", [35, 120])
def test_the_same_heartbeat_has_the_same_number_whatever_the_delay(delay_s, count):
    heart_s = rhythm(count)
    mca, abp = paired(pulse("mca", heart_s), pulse("abp", heart_s, kind="abp", delay_s=delay_s))
    assert len(offsets_s(mca, abp)) >= count - 5
    assert offsets_s(mca, abp) == pytest.approx(delay_s, abs=0.03)


def test_numbers_stay_in_step_across_each_channel_s_gaps():
    heart_s = rhythm()
    first, second = pulse("mca", heart_s), pulse("abp", heart_s, kind="abp", delay_s=1.05)
    span(first, 20, 35)[:], span(second, 30, 50)[:] = np.nan, np.nan
    offsets = offsets_s(*paired(first, second))
    assert len(offsets) > 75
    assert offsets == pytest.approx(1.05, abs=0.03)


def test_a_paced_heart_numbers_the_two_sides_but_not_the_pressure():
    left, right, abp = paired(
        pulse("left", PACED_S),
        pulse("right", PACED_S),
        pulse("abp", PACED_S, kind="abp", delay_s=1.05),
    )
    assert offsets_s(left, right) == pytest.approx(np.zeros(120), abs=0.03)
    assert (abp.heartbeat == -1).all()


def test_a_delay_that_the_user_knows_numbers_a_paced_heart():
    channels = pulse("mca", PACED_S), pulse("abp", PACED_S, kind="abp", delay_s=1.05)
    offsets = offsets_s(*paired(*channels, pressure_delay_s=0.9))
    assert offsets == pytest.approx(np.full(119, 1.05), abs=0.03)


def test_two_velocities_that_are_a_beat_apart_are_not_taken_for_simultaneous():
    heart_s = rhythm()
    offsets = offsets_s(*paired(pulse("left", heart_s), pulse("right", heart_s, delay_s=0.8)))
    assert offsets == pytest.approx(np.full(119, 0.8), abs=0.03)


def test_channels_of_different_hearts_leave_each_other_alone():
    found = results(pulse("a", rhythm(seed=1)), pulse("b", rhythm(seed=2)), lead(rhythm(seed=3)))
    assert unchanged(found, "a")
    assert unchanged(found, "b")
    assert not len(offsets_s(found.get(Paired, "a"), found.get(Paired, "b")))


def test_a_delay_from_few_beats_is_right_or_null():
    told = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        heart_s = rhythm(rng.integers(5, 40), rng.uniform(0.4, 1.2), seed % 4 * 0.015, seed)
        first, second = heart_s + rng.normal(0, 0.006, (2, len(heart_s)))
        told.append(measure_delay(first, second + 1.05, 3))
    told = np.array(told)[np.isfinite(told)]
    assert len(told) > 50
    assert told == pytest.approx(1.05, abs=0.02)


def test_the_published_preset_only_numbers_beats():
    heart_s = rhythm()
    weak = pulse("mca", heart_s, np.where(np.arange(120) % 9, 1, 0.25))
    channels = weak, pulse("abp", heart_s, kind="abp"), lead(heart_s)
    found = results(*channels, params=Parameters.published())
    mca, abp = found.get(Paired, "mca"), found.get(Paired, "abp")
    assert unchanged(found, "mca")
    assert len(mca.onset) < len(abp.onset)
    assert (mca.cycles == 1).all()
    assert not mca.confirmed.any()
    assert offsets_s(mca, abp) == pytest.approx(np.zeros(len(mca.onset)), abs=0.05)
