"""DWL QL, LabChart text, ICM+ CSV, xlsx and Parquet."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tcdflow
from shared_data import device, shared
from tcdflow.readers import read_any
from tcdflow.readers.text import source
from tcdflow.readers.text.numbers import parse_number
from tcdflow.readers.text.rows import read_rows
from tcdflow.schemas.options import ReadOptions
from text_files import (
    NAME,
    PRESSURE,
    VELOCITY,
    assert_is_the_clean_twin,
    clock,
    dwl,
    labchart,
    of_kind,
    read,
    table,
    with_line,
)


def resaved(text, delimiter, mark="."):
    """As a spreadsheet saves it: every row as wide as the widest."""
    rows = [line.rstrip("\t").split("\t") for line in text.splitlines()]
    width = max(map(len, rows))
    lines = (delimiter.join(row + [""] * (width - len(row))) for row in rows)
    return "\r\n".join([*lines, ""]).replace(".", mark)


def workbook(path, *sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def typed(text, delimiter):
    rows = (line.split(delimiter) for line in text.splitlines())
    return [
        [
            (cell or None) if not cell[:1].isdigit() or parse_number(cell) is None else float(cell)
            for cell in row
        ]
        for row in rows
    ]


SAVED_AS = {
    "exported": lambda text: text,
    "commas": lambda text: resaved(text, ","),
    "semicolons": lambda text: resaved(text, ";", ","),
    "unicode text": lambda text: resaved(text, "\t").encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_dwl_is_told_by_its_content(tmp_path, saved_as):
    recording = read(tmp_path, SAVED_AS[saved_as](dwl()), "export.txt")
    assert_is_the_clean_twin(recording)
    assert (recording.format, recording.warnings) == ("dwl", ())
    assert recording.started_at == datetime(2020, 2, 13, 12, 36, 50, 730_000)
    assert [channel.unit for channel in recording.channels] == ["cm/s", None, "mmHg"]


@pytest.mark.parametrize("speed", [0, 0.1, 10, -1])
def test_dwl_trusts_the_rate_line_over_a_broken_clock(tmp_path, speed):
    clocks = [clock(40_000 + speed * row / 100, ":") for row in range(600)]
    assert_is_the_clean_twin(read(tmp_path, dwl(clocks)))


@pytest.mark.parametrize("counter_runs_on", [True, False])
def test_a_pause_in_dwl_is_a_gap(tmp_path, counter_runs_on):
    rows = np.r_[0:300, 800:1100]
    clocks = [clock(86_398 + row / 100, ":") for row in rows]
    samples = (
        read(tmp_path, dwl(clocks, range(600) if counter_runs_on else rows)).channels[0].samples
    )
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(samples)), rows)


def test_a_dwl_date_that_is_invalid_or_ambiguous(tmp_path):
    assert read(tmp_path, dwl(examination="00:0:0000 00:00:00")).started_at is None
    retyped = dwl(examination="3/2/2020 12:36:50")
    recording = read(tmp_path, retyped)
    assert (recording.started_at, "--date-order" in recording.warnings[0]) == (None, True)
    assert read(tmp_path, retyped, date_order="mdy").started_at.month == 3


@pytest.mark.parametrize("date_order", [None, "mdy"])
def test_the_date_that_dwl_writes_is_day_first(tmp_path, date_order):
    recording = read(tmp_path, dwl(examination="3:2:2020 12:36:50"), date_order=date_order)
    assert (recording.started_at.month, recording.warnings) == (2, ())


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("timed", [True, False])
def test_labchart_blocks_keep_their_gap_and_comments(tmp_path, saved_as, timed):
    text = labchart(0, {5: "#* rest #1 eyes shut "}, timed) + labchart(10, {250: "#* tilt"}, timed)
    recording = read(tmp_path, SAVED_AS[saved_as](text))
    assert (recording.format, recording.warnings) == ("labchart_text", ())
    assert recording.started_at == datetime(2022, 1, 27, 12)
    assert [(c.label, c.unit) for c in recording.channels] == [("TCD", "cm/s"), ("FinBP", "mV")]
    expected = np.r_[VELOCITY, np.full(400, np.nan), VELOCITY]
    np.testing.assert_array_equal(recording.channels[0].samples, expected)
    events = [(round(event.time_s, 3), event.label) for event in recording.events]
    assert events == [(0.05, "rest"), (0.05, "eyes shut"), (12.5, "tilt")]


def test_labchart_blocks_may_start_anywhere_in_a_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 100)
    assert read(tmp_path, labchart() + labchart(10) + labchart(20)).duration_s == 26


def test_labchart_with_six_header_lines_takes_units_from_the_range(tmp_path):
    lines = labchart(interval="10 ms").splitlines(keepends=True)
    recording = read(tmp_path, "".join(lines[:6] + lines[9:]))
    assert_is_the_clean_twin(recording)
    assert [channel.unit for channel in recording.channels] == ["V", "mV"]


def test_a_serial_date_that_a_spreadsheet_rounded_is_not_used(tmp_path):
    text = with_line(labchart(), 2, "ExcelDateTime=\t4.46E+04\t1/27/2022 12:00:00")
    assert read(tmp_path, text).started_at == datetime(2022, 1, 27, 12)
    text = with_line(labchart(), 2, "ExcelDateTime=\t4.46E+04\t00:00.0")
    recording = read(tmp_path, text + text)
    assert (recording.started_at, recording.duration_s) == (None, 13)
    assert "1 s apart" in recording.warnings[0]


def test_a_blank_last_channel_does_not_shift_labchart_titles(tmp_path):
    lines = labchart().splitlines()
    lines[9:] = [line.rpartition("\t")[0] + "\t" for line in lines[9:]]
    recording = read(tmp_path, "\n".join([*lines, ""]))
    np.testing.assert_array_equal(of_kind(recording, "cbfv").samples, VELOCITY)


def test_icm_plus_csv(tmp_path):
    times = [f"{43831.5 + row / 8_640_000:.10f}" for row in range(600)]
    text = table(times, "DateTime,fvl[cm/s],abp[mmHg]").replace(",", ";").replace(".", ",")
    recording = read(tmp_path, text)
    assert_is_the_clean_twin(recording)
    assert recording.started_at == datetime(2020, 1, 1, 12)
    assert [(c.unit, c.side) for c in recording.channels] == [("cm/s", "left"), ("mmHg", None)]


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [("Title\n\n" + table(), ","), (dwl(), "\t"), (labchart(0, {400: "#* x"}), "\t")],
    ids=["table", "dwl", "labchart"],
)
def test_a_workbook_may_hold_any_text_format(tmp_path, text, delimiter):
    path = workbook(tmp_path / "scan.xlsx", [["Notes"], ["age", 61]], typed(text, delimiter))
    recording = tcdflow.read(path)
    assert_is_the_clean_twin(recording)
    assert (recording.format, recording.warnings) == ("xlsx", ())


def test_a_workbook_may_hold_timestamps(tmp_path):
    start = datetime(2024, 2, 1, 23, 59, 57)
    rows = [[start + timedelta(seconds=n / 100), VELOCITY[n], PRESSURE[n]] for n in range(600)]
    recording = tcdflow.read(workbook(tmp_path / "scan.xlsx", [["Time", "MCAv", "ABP"], *rows]))
    assert_is_the_clean_twin(recording)
    assert recording.started_at == start


def test_a_workbook_with_two_signals_is_refused(tmp_path):
    path = workbook(tmp_path / "scan.xlsx", *[typed(table(), ",")] * 2)
    with pytest.raises(tcdflow.InputError, match="sheets 1, 2"):
        tcdflow.read(path)


def test_a_small_table_may_be_a_workbook(tmp_path):
    path = workbook(tmp_path / "list.xlsx", [["Cohort"], [], ["file", "age"], ["a, b.exp", 61]])
    assert [(r.line, r.cells) for r in read_rows(path)] == [
        (3, ("file", "age")),
        (4, ("a, b.exp", "61")),
    ]


STAMPS = pd.date_range("2024-03-25 10:00", periods=600, freq="10ms")


@pytest.mark.parametrize(
    ("index", "started_at"),
    [
        (pd.Index(np.arange(600, dtype="float32") / 100, name="t"), None),
        (STAMPS, STAMPS[0]),
        (STAMPS.tz_localize("Europe/Oslo").rename("time"), STAMPS[0]),
        (STAMPS - STAMPS[0], None),
        (pd.Index(STAMPS.strftime("%Y-%m-%dT%H:%M:%S.%f"), name="time"), STAMPS[0]),
    ],
    ids=["seconds", "timestamps", "zoned", "durations", "text"],
)
def test_parquet_times(tmp_path, index, started_at):
    comments = ["tilt" if row == 250 else None for row in range(600)]
    columns = {
        "mcav": VELOCITY,
        "abp": PRESSURE,
        "name": NAME,
        "dob": 19571123,
        "comment": comments,
    }
    pd.DataFrame(columns, index).to_parquet(tmp_path / "scan.parquet")
    recording = tcdflow.read(tmp_path / "scan.parquet")
    assert_is_the_clean_twin(recording)
    assert (recording.started_at, len(recording.channels)) == (started_at, 2)
    assert recording.events == (tcdflow.Event(2.5, "tilt"),)


@pytest.mark.parametrize(
    ("name", "rate_hz", "count", "mean", "pulses"),
    [
        ("dwl_bilateral.exp", 100, 30_000, 76.9, ["MCA L To Probe Env", "MCA R To Probe Env."]),
        ("healthy.DAT", 100, 30_334, 56.2, ["MCA L", "MCA R", "ABP"]),
        ("healthy_semicolon.CSV", 100, 30_334, 56.2, ["MCA L", "MCA R", "ABP"]),
        ("stroke_first_half.DAT", 100, 15_000, 49.2, ["MCA L", "MCA R", "ABP"]),
        ("labchart_a.txt", 1000, 121_700, 87.5, ["TCD (cm/s)", "BraBP"]),
        ("finger_1.csv", 100, 27_240, 55.1, ["MCAv_raw", "FP_raw"]),
        ("finger_5.csv", 100, 26_370, 61.1, ["MCAv_raw", "FP_raw"]),
        ("tachycardia.parquet", 1000, 336_029, 51.7, ["mcav", "abp"]),
        ("bidmc_08.csv", 125, 60_001, 72.6, ["ART", "PLETH"]),
    ],
)
def test_real_exports_need_no_options(name, rate_hz, count, mean, pulses):
    recording = tcdflow.read(device(name))
    channels = {channel.label: channel for channel in recording.pulse_channels}
    assert (set(channels), recording.warnings) == (set(pulses), ())
    assert {(c.rate_hz, len(c.samples)) for c in recording.channels} == {(rate_hz, count)}
    assert channels[pulses[0]].samples.mean() == pytest.approx(mean, abs=0.05)


@pytest.mark.parametrize(
    ("name", "message"),
    [("labchart_20hz.txt", r"too slowly.*'TCD' \(cm/s, 20 Hz\)"), ("labchart_blocks.txt", "'EMG'")],
)
def test_real_exports_without_a_usable_pulse_are_refused_with_their_channels(name, message):
    with pytest.raises(tcdflow.InputError, match=message):
        tcdflow.read(device(name))


def test_real_labchart_blocks():
    recording = read_any(device("labchart_blocks.txt"), ReadOptions())
    assert np.isfinite(recording.channels[0].samples).sum() == 6 * 6000
    assert recording.duration_s == pytest.approx(5499.96 + 60)
    assert (len(recording.events), recording.events[0]) == (312, tcdflow.Event(1.93, "INSPI"))


def test_real_beat_means_keep_their_kinds():
    recording = read_any(shared("carnet_sample.csv"), ReadOptions())
    assert [channel.kind for channel in recording.channels] == ["abp", "cbfv", "cbfv", None]
