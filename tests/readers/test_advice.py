"""Doing what the refusal of a simulated table says makes it readable."""

import gzip
import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import tcdflow
from text_files import (
    VELOCITY,
    acqknowledge,
    clock,
    dwl,
    inserted,
    labchart,
    read,
    refusal,
    table,
    untimed,
    with_line,
)

ROWS = np.arange(600)
WAVE = ",".join(map(str, VELOCITY))
DRIFTING = ROWS / 100 + 0.2 * np.sin(ROWS / 600 * 4 * np.pi + np.pi / 2)


def options_in(advice):
    """The options that the advice spells out, with the true rate for HZ."""
    options = {"channels": {}}
    for flag, value in re.findall(r'--(rate|channel) ("[^"]*"|HZ|\d+(?:\.\d+)?)', advice):
        if flag == "rate":
            options["rate_hz"] = 100 if value == "HZ" else float(value)
        else:
            name, _, kind = shlex.split(value)[0].rpartition("=")
            options["channels"][name] = kind
    return options


BY_OPTIONS = {
    "no rate": untimed(),
    "a probe's frequency": "Frequency: 2000 Hz\n" + untimed(),
    "a start and a rate": inserted(untimed(), 2, "1711411197,1711411197", "100,100"),
    "a count": table(ROWS, "Sample,MCAv,ABP"),
    "no unit": table(ROWS * 10, "Time,MCAv,ABP"),
    "a coarse clock": table([clock(row / 600, digits=0) for row in ROWS + 300], "Time,MCAv,ABP"),
    "a drifting clock": table(DRIFTING),
    "bursts": table(ROWS // 100 * 2 + ROWS % 100 / 10_000),
    "a wrong unit": table(ROWS / 100, "Time (ms),MCAv,ABP"),
    "backwards": table(ROWS % 256 / 100),
    "two columns backwards": table([f"{n % 256},{n % 256 / 100}" for n in ROWS], "N,t,MCAv,ABP"),
    "dwl backwards": dwl(counts=ROWS % 256),
    "labchart backwards": labchart().replace("\n59.", "\n49."),
    "acqknowledge backwards": acqknowledge().replace("\n4.", "\n1."),
}


@pytest.mark.parametrize("fault", BY_OPTIONS)
def test_the_options_that_a_refusal_names_read_the_file(tmp_path, fault):
    options = options_in(refusal(tmp_path, BY_OPTIONS[fault]))
    recording = read(tmp_path, BY_OPTIONS[fault], **options)
    channel = recording.pulse_channels[0]
    assert channel.rate_hz == pytest.approx(100, rel=0.005)
    np.testing.assert_array_equal(channel.samples, VELOCITY)
    assert not any("no such channel" in warning for warning in recording.warnings)


def first_lines(count):
    return lambda text: "".join(text.splitlines(keepends=True)[:count])


def in_pandas(change, **reading):
    return lambda text: change(pd.read_csv(io.StringIO(text), **reading))


SIDES = "t,side,MCAv\n" + "".join(
    f"{n / 100},L,{v}\n{n / 100},R,{v / 2}\n" for n, v in enumerate(VELOCITY)
)
BY_EDITING = {
    "transpose the table": (
        f"t,{','.join(map(str, ROWS / 100))}\nMCAv,{WAVE}\n",
        in_pandas(lambda data: data.T.to_csv(header=False, index=False), header=None, dtype=str),
    ),
    "one column for each signal": (
        SIDES,
        in_pandas(
            lambda data: data.pivot(index="t", columns="side")["MCAv"].add_prefix("MCA ").to_csv()
        ),
    ),
    "each table to a file": (table() + table(header="Time (s),ABP,MCAv"), first_lines(601)),
    "each recording to a file": (table(np.r_[ROWS, ROWS] / 100), first_lines(601)),
    "each part to a file of its own. If": (
        table(np.r_[ROWS / 100, 6 + ROWS / 125]),
        first_lines(601),
    ),
    "jump in its clock on line 602": (
        table(np.r_[ROWS, ROWS + 14 * 8_640_000] / 100),
        first_lines(601),
    ),
    "each signal with its own times": (
        "t,MCAv,Time 2,ABP\n"
        + "".join(f"{n / 100},{v},{n / 50},{v}\n" for n, v in enumerate(VELOCITY)),
        in_pandas(lambda data: data[["t", "MCAv"]].to_csv(index=False)),
    ),
    "tabs or semicolons": (
        table().replace(".", ","),
        lambda _: table().replace(",", ";").replace(".", ","),
    ),
    "one number to a cell": (
        re.sub(r"(\d)\n", r"\1 mmHg\n", table()),
        lambda text: text.replace(" mmHg", ""),
    ),
    "Correct whichever": ("fs: 125\n" + table(), lambda text: text.replace("125", "100", 1)),
    "at one rate": ("fs: 125\nfs: 100\n" + untimed(), lambda text: text.partition("\n")[2]),
    "at a fixed rate": (table(np.cumsum(np.resize([1, 1, 1, 5], 600))), lambda _: table()),
    "with the block header": (with_line(labchart(), 5, "ChannelTitle="), lambda _: labchart()),
    "lost its first column": (re.sub(r"(?m)^[^\t\n]*", "", labchart()), lambda _: labchart()),
    "with the header": (acqknowledge().replace("ABP\r\n", ""), lambda _: acqknowledge()),
    "without compression": (
        gzip.compress((table() + (" " * 99_999 + "\n") * 200).encode()),
        gzip.decompress,
    ),
}


@pytest.mark.parametrize("advice", BY_EDITING)
def test_the_change_that_a_refusal_asks_for_reads_the_file(tmp_path, advice):
    content, change = BY_EDITING[advice]
    assert advice in refusal(tmp_path, content)
    channel = read(tmp_path, change(content)).pulse_channels[0]
    assert channel.rate_hz == 100
    np.testing.assert_array_equal(channel.samples, VELOCITY)


def test_a_short_table_with_a_channel_in_each_row_is_told_so_too(tmp_path):
    assert "transpose" in refusal(tmp_path, "MCAv," + WAVE[:1000] + "\n")


def test_a_date_order_reads_dates_that_skip_days(tmp_path):
    stamps = [f"0{1 + n // 300 * 2}/02/2024 {clock(n / 10)}" for n in ROWS]
    text = table(stamps, "Time,MCAv,ABP")
    assert "--date-order dmy" in refusal(tmp_path, text)
    with pytest.raises(tcdflow.InputError, match="too slowly"):  # read, and 10 Hz as written
        read(tmp_path, text, date_order="dmy")
