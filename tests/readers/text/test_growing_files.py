"""A simulated file that is still being written reads as the start of its later self."""

import numpy as np
import pytest

from text_files import VELOCITY, acqknowledge, dwl, labchart, pulse, read, table, untimed


def lines(header, rows):
    return "\n".join([header, *rows, ""])


FILES = {
    "fixed decimals": table(),
    "free decimals": lines("t,MCAv", (f"{n / 128:.2f},{v:g}" for n, v in enumerate(VELOCITY))),
    "whole numbers": lines("fs: 100\nMCAv,ABP", (f"{v:.0f},{v * v:.0f}" for v in VELOCITY)),
    "exponents": lines("fs: 100\nMCAv", (f"{v:.3e}" for v in VELOCITY)),
    "time last": lines(
        "MCAv;t", (f"{v};{n / 100}".replace(".", ",") for n, v in enumerate(VELOCITY))
    ),
    "comments": lines(
        "t,MCAv,Comment",
        (f"{n / 100},{v}," + '"é\nb"' * (n == 599) for n, v in enumerate(VELOCITY)),
    ),
    "dwl": dwl(),
    "acqknowledge": acqknowledge(("min", 1 / 60)),
    "labchart": labchart(comments={599: "#* tilt"}),
}


def assert_is_a_prefix(early, late, least):
    for begun, event in zip(early.events, late.events, strict=False):
        assert begun.time_s == event.time_s
        assert event.label.startswith(begun.label)
    assert len(early.events) <= len(late.events)
    for part, whole in zip(early.channels, late.channels, strict=True):
        assert (part.label, part.rate_hz) == (whole.label, whole.rate_hz)
        assert len(part.samples) >= least
        # Nothing tells a whole `60.2` from the start of `60.25`, so the last sample may differ.
        last = len(part.samples) - 1
        np.testing.assert_array_equal(part.samples[:last], whole.samples[:last])
        assert part.samples[last] == pytest.approx(whole.samples[last], abs=1)


@pytest.mark.parametrize("name", FILES)
def test_a_cut_anywhere_in_the_last_lines(tmp_path, name):
    content = FILES[name].encode()
    whole = read(tmp_path, content)
    for lost in range(1, 36):
        least = 599 - content[-lost:].count(b"\n")
        assert_is_a_prefix(read(tmp_path, content[:-lost]), whole, least)


def test_a_cut_in_the_header_or_first_rows_of_a_new_block(tmp_path):
    first, second = labchart(), labchart(10)
    whole = read(tmp_path, first + second)
    for kept in range(1, 290, 3):
        assert_is_a_prefix(read(tmp_path, first + second[:kept]), whole, 600)


@pytest.mark.parametrize(("rate_hz", "digits"), [(128, 2), (62.5, 2), (124.945, 6), (250, 0)])
def test_the_rate_stays_as_the_file_grows(tmp_path, rate_hz, digits):
    rows = [f"{n / rate_hz:.{digits}f},{v}" for n, v in enumerate(pulse(4000))]
    whole = read(tmp_path, lines("Time (s),MCAv", rows))
    for count in range(1500, 4000, 333):
        assert_is_a_prefix(read(tmp_path, lines("Time (s),MCAv", rows[:count])), whole, count)


@pytest.mark.parametrize("name", FILES)
def test_a_finished_file_needs_no_last_line_end(tmp_path, name):
    whole = read(tmp_path, FILES[name])
    bare = read(tmp_path, FILES[name].rstrip("\r\n"))
    assert bare.warnings == whole.warnings
    for channel, expected in zip(bare.channels, whole.channels, strict=True):
        np.testing.assert_array_equal(channel.samples, expected.samples)


def test_a_bare_frequency_is_the_rate_if_it_can_be(tmp_path):
    assert read(tmp_path, "Frequency: 100 Hz\n" + untimed()).channels[0].rate_hz == 100
