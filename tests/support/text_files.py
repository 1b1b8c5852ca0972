"""Simulated recordings, written as the text formats write them."""

import numpy as np
import pytest

import tcdflow

NAME, BIRTHDAY = "Zebedee Quux", "23:11:1957"


def pulse(count, rate_hz=100.0, mean=60.0, amplitude=20.0):
    phase = 2 * np.pi * 1.17 * np.arange(count) / rate_hz
    return np.round(mean + amplitude * (np.sin(phase) + 0.4 * np.sin(2 * phase + 1)), 2)


VELOCITY, PRESSURE = pulse(600), pulse(600, mean=90.0)


def table(times=None, header="Time (s),MCAv,ABP", rate_hz=100.0):
    """CSV text. `times` are the first column's cells."""
    times = [f"{row / rate_hz:.2f}" for row in range(600)] if times is None else list(times)
    columns = zip(times, pulse(len(times), rate_hz), pulse(len(times), rate_hz, 90.0), strict=True)
    return "".join([header + "\n", *(f"{t},{v:.2f},{p:.2f}\n" for t, v, p in columns)])


def untimed(header="MCAv,ABP"):
    return "".join(
        line.partition(",")[2] + "\n" for line in table(header="," + header).splitlines()
    )


def clock(seconds, mark=".", digits=2):
    whole, fraction = divmod(round(seconds * 10**digits), 10**digits)
    text = f"{whole // 3600 % 24:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}{mark}{fraction:0{digits}}" if digits else text


def dwl(clocks=None, counts=range(600), examination="13:2:2020 12:36:50"):
    clocks = clocks or [clock(45410.73 + count / 100, ":") for count in counts]
    lines = [
        f"Patient Name:{NAME}",
        f"birthday:{BIRTHDAY}",
        f"Examination:{examination}",
        "Sampling Rate: 100Hz",
        "Time\tSample\tMCA L To Probe Env\tMCA L Mean\tABP",
        "HH:mm:ss:ms\tN\tcm/s\t \tmmHg",
        *(
            f"{stamp}\t{count}\t{velocity}\t60\t{pressure}\t"
            for stamp, count, velocity, pressure in zip(
                clocks, counts, VELOCITY, PRESSURE, strict=True
            )
        ),
    ]
    return "\r\n".join(lines) + "\r\n"


def labchart(start_s=0, comments=None, timed=True, interval="0.01 s"):
    """One block, which starts `start_s` after 27 January 2022, 12:00."""
    lines = [
        f"Interval=\t{interval}",
        f"ExcelDateTime=\t{44588.5 + start_s / 86400:.16e}\t1/27/2022 {clock(43200 + start_s)}",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "ChannelTitle=\tTCD\tFinBP",
        "Range=\t10.000 V\t100.00 mV",
        "UnitName=\tcm/s\t*",
        "TopValue=\t160\t621.6",
        "BottomValue=\t-160\t-584.98",
    ]
    for row, values in enumerate(zip(VELOCITY, PRESSURE, strict=True)):
        cells = [f"{56.7 + row / 100:.2f}"] * timed + [str(value) for value in values]
        lines.append("\t".join([*cells, comments[row]] if row in (comments or {}) else cells))
    return "\n".join(lines) + "\n"


def write(folder, content, name="scan.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, name="scan.csv", **options):
    return tcdflow.read(write(folder, content, name), **options)


def refusal(folder, content, name="scan.csv", **options):
    with pytest.raises(tcdflow.InputError) as caught:
        read(folder, content, name, **options)
    assert name in str(caught.value)
    return caught.value.problem


def of_kind(recording, kind):
    (channel,) = (channel for channel in recording.channels if channel.kind == kind)
    return channel


def assert_is_the_clean_twin(recording):
    for kind, samples in (("cbfv", VELOCITY), ("abp", PRESSURE)):
        assert of_kind(recording, kind).rate_hz == 100
        np.testing.assert_array_equal(of_kind(recording, kind).samples, samples)


def with_line(text, number, new):
    """`text` with line `number`, from 1, replaced."""
    lines = text.splitlines()
    lines[number - 1] = new
    return "\n".join(lines) + "\n"


def acqknowledge(
    time=("sec", 1), delimiter="\t", counts="600", rate_hz=100, units=("cm/s", "mmHg")
):
    """`time` is the time column's heading and how many of its unit make a second, or None."""
    rows = [["CH1", "CH12"], [counts] * 2, *zip(VELOCITY, PRESSURE, strict=True)]
    if time:
        cells = [time[0], "", *(f"{row / rate_hz * time[1]:g}" for row in range(600))]
        rows = [[cell, *row] for cell, row in zip(cells, rows, strict=True)]
    header = [f"{NAME}.acq", "Recording on: 2025-02-21 11:05:38.634"]
    header += [f"{1000 / rate_hz:g} msec/sample", "2 channels", "MCAv", units[0], "ABP", units[1]]
    body = (delimiter.join(map(str, row)) + delimiter for row in rows)
    return "\r\n".join([*header, *body, ""])


def inserted(text, number, *new):
    """`text` with new lines, of which the first becomes line `number`."""
    lines = text.splitlines()
    lines[number - 1 : number - 1] = new
    return "\n".join(lines) + "\n"
