"""Simulated AcqKnowledge text exports."""

from datetime import datetime

import pytest

from text_files import acqknowledge, assert_is_the_clean_twin, read, refusal


@pytest.mark.parametrize(
    "time", [None, ("sec", 1), ("min", 1 / 60), ("milliSec", 1000), ("hr", 1 / 3600)]
)
@pytest.mark.parametrize(
    ("delimiter", "counts"), [("\t", "600"), (",", "600 samples"), (" ", "600")]
)
def test_the_header_gives_labels_and_units_and_the_counts_are_no_sample(
    tmp_path, time, delimiter, counts
):
    recording = read(tmp_path, acqknowledge(time, delimiter, counts))
    assert_is_the_clean_twin(recording)
    assert [(c.label, c.unit) for c in recording.channels] == [("MCAv", "cm/s"), ("ABP", "mmHg")]
    assert (recording.format, recording.warnings) == ("acqknowledge_text", ())
    assert recording.started_at == datetime(2025, 2, 21, 11, 5, 38, 634_000)
    assert "Quux" not in repr(recording)


def test_a_channel_may_have_no_unit(tmp_path):
    recording = read(tmp_path, acqknowledge(units=("", "mmHg")))
    assert [(c.label, c.unit) for c in recording.channels] == [("MCAv", None), ("ABP", "mmHg")]


@pytest.mark.parametrize("rate_hz", [120, 256, 62.5, 2000])
def test_a_rounded_interval_gives_the_true_rate(tmp_path, rate_hz):
    channel = read(tmp_path, acqknowledge(("min", 1 / 60), rate_hz=rate_hz)).channels[0]
    assert (channel.rate_hz, len(channel.samples)) == (rate_hz, 600)


def test_columns_that_were_moved_do_not_take_each_others_labels(tmp_path):
    lines = ("\t".join(line.split("\t")[::-1]) for line in acqknowledge().splitlines())
    assert "again, with the header" in refusal(tmp_path, "\n".join(lines))
