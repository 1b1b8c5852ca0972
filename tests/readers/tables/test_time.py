"""The rate and the gaps come from the times, however they are written."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from text_files import (
    assert_is_the_clean_twin,
    clock,
    read,
    refusal,
    table,
    untimed,
)

START = datetime(2024, 3, 25, 23, 59, 57)


def stamps(pattern, start=START, rate_hz=100, count=600):
    return [(start + timedelta(seconds=row / rate_hz)).strftime(pattern) for row in range(count)]


def velocity(tmp_path, times, label="Time (s)", **options):
    return read(tmp_path, table(times, f"{label},MCAv,ABP"), **options).channels[0]


ROWS = np.arange(600)
TIMES = {
    "seconds with no unit": ("t", ROWS / 100 + 900.0005, None),
    "milliseconds": ("Time [ms]", ROWS * 10, None),
    "milliseconds in the name": ("time_ms", ROWS * 10, None),
    "microseconds": ("Time (µs)", ROWS * 10_000, None),
    "minutes": ("Time (min)", np.round(ROWS / 6000, 6), None),
    "before zero": ("Time (s)", np.round(ROWS / 100 - 3, 2), None),
    "a clock past midnight": ("Time", stamps("%H:%M:%S.%f"), None),
    "a twelve-hour clock": ("Time", stamps("%I:%M:%S.%f %p"), None),
    "a spreadsheet's mm:ss.0": ("Time", [text[:-5] for text in stamps("%M:%S.%f")], None),
    "quoted elapsed time": ("'Elapsed time'", [f"'0:{row / 100:06.3f}'" for row in ROWS], None),
    "iso": ("timestamp", stamps("%Y-%m-%dT%H:%M:%S.%f"), START),
    "iso with a zone": ("timestamp", stamps("%Y-%m-%d %H:%M:%S.%f+01:00"), START),
    "iso without zeros": (
        "Time",
        [(START + timedelta(seconds=r / 100)).isoformat() for r in ROWS],
        START,
    ),
    "day first": ("DateTime", stamps("%d.%m.%Y %H:%M:%S.%f"), START),
    "month first": ("DateTime", stamps("%m/%d/%y %H:%M:%S.%f"), START),
    "a month's name": ("Time", stamps("%d-%b-%Y %H:%M:%S.%f"), START),
    "a month's name first": ("Time", stamps('"%B %d, %Y %H:%M:%S.%f"'), START),
    "a label of its own": ("time_from_start", ROWS / 100, None),
    "date and time apart": ("Date,Time", stamps("%Y-%m-%d,%H:%M:%S.%f"), START),
    "serial days": ("DateTime", [f"{45377 + (row / 100 - 3) / 86400:.10f}" for row in ROWS], START),
    "unix seconds": ("time", [f"{1711411197 + row / 100:.2f}" for row in ROWS], START),
    "unix milliseconds": ("timestamp", 1711411197000 + ROWS * 10, START),
    "a count and seconds": ("Sample,Time", [f"{row},{row / 100}" for row in ROWS], None),
    "whole seconds and a finer time": (
        "Clock,Time (s)",
        [f"{text},{row / 100}" for row, text in enumerate(stamps("%Y-%m-%d %H:%M:%S"))],
        START,
    ),
}


@pytest.mark.parametrize("written_as", TIMES)
def test_every_way_to_write_time_gives_the_same_recording(tmp_path, written_as):
    label, times, started_at = TIMES[written_as]
    recording = read(tmp_path, table(times, f"{label},MCAv,ABP"))
    assert_is_the_clean_twin(recording)
    assert (recording.started_at, recording.warnings) == (started_at, ())
    assert len(recording.channels) == 2


@pytest.mark.parametrize(
    "rate_hz", [50, 62.5, 64, 80, 99, 120, 125, 128, 250, 256, 1000 / 3, 512, 1024]
)
@pytest.mark.parametrize("pattern", [".2f", ".3f", ".5g"])
def test_rounded_times_give_the_true_rate(tmp_path, rate_hz, pattern):
    times = [format(85.3 + row / rate_hz, pattern) for row in range(round(30 * rate_hz))]
    channel = velocity(tmp_path, times)
    assert channel.rate_hz == pytest.approx(rate_hz, rel=1e-12)
    assert len(channel.samples) == len(times)


@pytest.mark.parametrize("after", [3, 40, 4000])
def test_times_that_lose_a_decimal_at_1000_s_have_no_gaps(tmp_path, after):
    times = [f"{1000 + row / 125:.5g}" for row in range(-4000, after)]
    channel = velocity(tmp_path, times)
    assert (channel.rate_hz, len(channel.samples)) == (125, len(times))


def test_a_clock_in_whole_seconds_gives_the_rate(tmp_path):
    times = [clock((row + 37) // 125, digits=0) for row in range(3750)]
    channel = velocity(tmp_path, times, "Time")
    assert (channel.rate_hz, len(channel.samples)) == (125, 3750)


def test_a_clock_too_coarse_for_the_rate_asks_for_it(tmp_path):
    text = table(stamps("%d/%m/%Y %H:%M"), "Time,MCAv,ABP")
    assert "--rate" in refusal(tmp_path, text)
    assert_is_the_clean_twin(read(tmp_path, text, rate_hz=100))


@pytest.mark.parametrize("jitter", [0.1, 0.45])
def test_jitter_is_not_a_gap(tmp_path, jitter):
    times = (ROWS + np.random.default_rng(0).uniform(-jitter, jitter, 600)) / 100
    assert_is_the_clean_twin(read(tmp_path, table(times)))


def test_a_rate_that_is_not_round_is_kept(tmp_path):
    assert velocity(tmp_path, np.round(np.arange(9000) / 124.945, 6)).rate_hz == 124.945


@pytest.mark.parametrize(("rate_hz", "missing"), [(100, 1), (100, 250), (128, 64), (1000, 5000)])
def test_a_jump_in_time_is_a_gap(tmp_path, rate_hz, missing):
    rows = np.r_[0:2000, 2000 + missing : 4000 + missing]
    recording = read(tmp_path, table(f"{row / rate_hz:.2f}" for row in rows))
    assert recording.channels[0].rate_hz == rate_hz
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(recording.channels[0].samples)), rows)
    assert "line 2002" in recording.warnings[0]


def test_rows_dropped_at_random_are_gaps(tmp_path):
    rows = np.flatnonzero((np.random.default_rng(1).random(6000) > 0.02) | (np.arange(6000) == 0))
    channel = velocity(tmp_path, [f"{row / 100:.2f}" for row in rows])
    assert channel.rate_hz == 100
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(channel.samples)), rows)


def test_a_missing_time_keeps_its_row(tmp_path):
    times = [str(row / 100) for row in ROWS]
    times[0] = times[300] = ""
    assert_is_the_clean_twin(read(tmp_path, table(times)))


def test_time_running_backwards_is_reported_with_its_line(tmp_path):
    text = table(np.r_[0:300, 0:300] / 100).replace("\n", "\n\n", 5)
    assert "time runs backwards on line 307" in refusal(tmp_path, text)


@pytest.mark.parametrize("label", ["Time (s)", "Sample"])
def test_a_column_of_wrong_times_can_be_ignored(tmp_path, label):
    text = table(ROWS % 256, f"{label},MCAv,ABP")
    assert f'--channel "{label}=ignore"' in refusal(tmp_path, text, rate_hz=100)
    recording = read(tmp_path, text, rate_hz=100, channels={label: "ignore"})
    assert_is_the_clean_twin(recording)
    assert recording.warnings == ()


@pytest.mark.parametrize("later_hz", [50, 125, 200])
def test_a_rate_that_changes_is_refused(tmp_path, later_hz):
    times = np.r_[np.arange(3000) / 100, 30 + np.arange(2000) / later_hz]
    assert "not evenly sampled" in refusal(tmp_path, table(np.round(times, 3)))


def test_a_row_for_each_beat_is_refused(tmp_path):
    times = np.cumsum(np.random.default_rng(2).uniform(0.6, 1.1, 600))
    assert "not evenly sampled" in refusal(tmp_path, table(np.round(times, 3)))


def test_a_given_rate_may_not_contradict_the_file(tmp_path):
    assert "100 Hz by its own account, which contradicts --rate 125" in refusal(
        tmp_path, table(), rate_hz=125
    )
    assert "--rate 125" in refusal(tmp_path, "fs: 100\n" + untimed(), rate_hz=125)
    assert_is_the_clean_twin(read(tmp_path, table(), rate_hz=100))


def test_a_rate_line_may_not_contradict_the_times(tmp_path):
    assert "states a rate of 125 Hz" in refusal(tmp_path, "Sampling rate: 125 Hz\n" + table())


@pytest.mark.parametrize(("times", "unit"), [(ROWS * 10, "ms"), (ROWS / 6000, "min")])
def test_a_time_unit_is_never_guessed(tmp_path, times, unit):
    text = table(times, "Time,MCAv,ABP")
    assert "--time-unit" in refusal(tmp_path, text)
    assert_is_the_clean_twin(read(tmp_path, text, time_unit=unit))
    assert_is_the_clean_twin(read(tmp_path, text, rate_hz=100))


def test_a_unit_in_the_file_outranks_the_option(tmp_path):
    assert_is_the_clean_twin(read(tmp_path, table(), time_unit="ms"))


@pytest.mark.parametrize("label", ["Sample", "Time"])
def test_a_count_of_samples_needs_a_rate_and_shows_gaps(tmp_path, label):
    rows = np.r_[0:300, 310:610]
    assert "--rate" in refusal(tmp_path, table(rows, f"{label},MCAv,ABP"))
    samples = velocity(tmp_path, rows, label, rate_hz=100).samples
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(samples)), rows)


def test_an_ambiguous_date_is_never_guessed_silently(tmp_path):
    text = table(stamps("%d/%m/%Y %H:%M:%S.%f", datetime(2024, 2, 1, 9)), "Time,MCAv,ABP")
    recording = read(tmp_path, text)
    assert recording.started_at is None
    assert "--date-order" in recording.warnings[0]
    assert read(tmp_path, text, date_order="dmy").started_at == datetime(2024, 2, 1, 9)
    assert read(tmp_path, text, date_order="mdy").started_at == datetime(2024, 1, 2, 9)


def test_the_next_day_settles_an_ambiguous_date(tmp_path):
    start = datetime(2024, 2, 1, 23, 59, 57)
    recording = read(tmp_path, table(stamps("%m/%d/%Y %H:%M:%S.%f", start), "Time,MCAv,ABP"))
    assert (recording.started_at, recording.duration_s) == (start, 6)


def test_a_change_of_zone_is_not_a_jump(tmp_path):
    summer = stamps("%Y-%m-%dT%H:%M:%S.%f+02:00", datetime(2024, 10, 27, 2, 59, 57), count=300)
    winter = stamps("%Y-%m-%dT%H:%M:%S.%f+01:00", datetime(2024, 10, 27, 2), count=300)
    assert_is_the_clean_twin(read(tmp_path, table(summer + winter, "Time,MCAv,ABP")))
