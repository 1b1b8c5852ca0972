"""Simulated times that a computer stamped as the samples arrived."""

import numpy as np
import pytest

from text_files import assert_is_the_clean_twin, read, refusal, table

TICK_S = 1 / 64


def ticks(times, rng):
    late = times + TICK_S * rng.choice([0, 1, 3], len(times), p=[0.96, 0.03, 0.01])
    return np.floor(late / TICK_S) * TICK_S


def packets(size, spacing_s=0.0, jitter_s=0.0):
    def stamped(times, rng):
        last = times[size - 1 :: size]
        arrivals = last + rng.exponential(jitter_s, len(last))
        return (arrivals[:, None] + spacing_s * np.arange(size)).ravel()

    return stamped


def polled(times, rng):
    polls = np.cumsum(rng.uniform(0.03, 0.07, 2 * len(times)))
    return polls[np.searchsorted(polls, times)]


def stalls(times, rng):
    return np.where(times % 20 > 19.6, np.ceil(times), times) + rng.uniform(0, 0.002, len(times))


CLOCKS = {
    "ticks": ticks,
    "pairs": packets(2, 1e-4),
    "packets": packets(10, 1e-4),
    "late packets": packets(10, 0, 0.008),
    "large late packets": packets(50, 2e-5, 0.01),
    "polled": polled,
    "stalls": stalls,
}


def velocity(tmp_path, clock, rows, rate_hz, seed=0):
    times = np.maximum.accumulate(CLOCKS[clock](rows / rate_hz, np.random.default_rng(seed)))
    return read(tmp_path, table(f"{time:.5f}" for time in times)).channels[0]


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("rate_hz", [60, 100, 101.5, 250.4])
def test_the_rate_is_fitted_and_delays_are_not_gaps(tmp_path, clock, rate_hz):
    channel = velocity(tmp_path, clock, np.arange(9000), rate_hz)
    assert channel.rate_hz == pytest.approx(rate_hz, rel=3e-4 if rate_hz % 1 else 0)
    assert len(channel.samples) == 9000


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("lost", [50, 3000])
def test_lost_samples_are_still_a_gap(tmp_path, clock, lost):
    channel = velocity(tmp_path, clock, np.r_[:3000, 3000 + lost : 6000 + lost], 100)
    missing = np.flatnonzero(np.isnan(channel.samples))
    assert channel.rate_hz == 100
    assert (missing[0], len(missing)) == pytest.approx((3000, lost), abs=4)


def test_short_recordings_with_long_pauses_are_not_packets(tmp_path):
    rows = np.flatnonzero(np.arange(20_000) % 1000 < 200)
    (channel, _) = read(tmp_path, table(f"{row / 100:.2f}" for row in rows)).channels
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(channel.samples)), rows)


def test_a_much_faster_part_is_not_a_packet(tmp_path):
    times = np.r_[np.arange(3000) / 100, 30 + np.arange(2000) / 1000]
    assert "not evenly sampled" in refusal(tmp_path, table(np.round(times, 3)))


@pytest.mark.parametrize(
    ("label", "write"),
    [
        ("Time", lambda s: f"{s % 86_400:.2f}"),
        ("Time (ms)", lambda s: f"{s % 86_400 * 1000:.0f}"),
        ("Time", lambda s: f"{s / 86_400 % 1:.10f}"),
        (
            "Time",
            lambda s: (
                f"00{s // 86_400:.0f}:{s // 3600 % 24:02.0f}:{s // 60 % 60:02.0f}:{s % 60:07.4f}"
            ),
        ),
    ],
    ids=["seconds", "milliseconds", "part of a day", "with days"],
)
def test_a_time_of_day_runs_on_past_midnight(tmp_path, label, write):
    times = (write((8_639_700 + row) / 100) for row in range(600))
    assert_is_the_clean_twin(read(tmp_path, table(times, f"{label},MCAv,ABP")))
