"""What titles, data frames and spreadsheets do to simulated tables, and what must survive it."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tcdflow
from tcdflow.cohort.sheet import read_sheet
from tcdflow.readers.channels import labels
from tcdflow.readers.discovery.folders import group, walk
from tcdflow.readers.text.rows import read_rows
from tcdflow.schemas import units
from text_files import (
    BIRTHDAY,
    NAME,
    PRESSURE,
    VELOCITY,
    assert_is_the_clean_twin,
    clock,
    dwl,
    labchart,
    read,
    refusal,
    table,
    untimed,
    write,
)

SECONDS = np.arange(600) / 100
STAMPS = pd.Timestamp("2024-03-25 23:59:57") + pd.to_timedelta(np.arange(600) * 10, "ms")
COLUMN = "".join(f"{value}\n" for value in VELOCITY)


def frame(**columns):
    return pd.DataFrame({**columns, "MCAv": VELOCITY, "ABP": PRESSURE})


def through(tmp_path, data, suffix, index=False, **options):
    path = tmp_path / f"scan.{suffix}"
    getattr(data, f"to_{suffix}")(path, index=index)
    return tcdflow.read(path, **options)


@pytest.mark.parametrize(
    ("title", "label"),
    [
        (NAME, "column 1"),
        (f"# {NAME}, 23.11.57", "column 1"),
        ("Diana", "column 1"),
        (f"{NAME} MCA left 23.11.57", "MCA left"),
        ("MCAv_filtered", "MCAv_filtered"),
        ("Left middle cerebral artery", "Left middle cerebral artery"),
        ("Analog 1", "Analog 1"),
    ],
)
def test_only_a_label_above_a_single_column_is_kept(tmp_path, title, label):
    recording = read(tmp_path, f"{title}\n{COLUMN}", rate_hz=100, channels={"1": "cbfv"})
    assert recording.channels[0].label == label
    np.testing.assert_array_equal(recording.channels[0].samples, VELOCITY)


@pytest.mark.parametrize("title", ["Quux,Zebedee", "Art Quux,23.11.1957"])
@pytest.mark.parametrize("options", [{}, {"rate_hz": 100}])
def test_a_title_as_wide_as_the_table_stays_out_of_errors(tmp_path, title, options):
    problem = refusal(tmp_path, untimed(title), **options)
    assert "column 2" in problem
    assert "Quux" not in problem


def test_a_label_that_the_user_names_is_a_label(tmp_path):
    channels = {"north": "cbfv", "south": "abp"}
    assert_is_the_clean_twin(read(tmp_path, untimed("north,south"), rate_hz=100, channels=channels))


def test_a_lone_trend_is_not_made_a_pulse_by_its_unit(tmp_path):
    assert "no pulse" in refusal(tmp_path, f"Averaged mean (cm/s)\n{COLUMN}", rate_hz=100)


@pytest.mark.parametrize("key", ["Patient Name:", "\t\tPatient Name:", "Patient Name:\r\n"])
def test_a_comment_never_repeats_the_name_wherever_its_key_stands(tmp_path, key):
    text = dwl().replace("Patient Name:", key).removesuffix("\r\n") + f"{NAME} {BIRTHDAY}\r\n"
    assert read(tmp_path, text).events[0].label == "[withheld] [withheld] [withheld]"


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("data", "index"),
    [
        (frame().set_index(SECONDS), True),
        (frame().set_index(STAMPS - STAMPS[0] + pd.Timedelta("23:59:57")), True),
        (frame(Date=STAMPS.date, Time=STAMPS.time), False),
        (frame(time=SECONDS).astype(str), False),
    ],
    ids=["unnamed index", "durations", "date and time past midnight", "numbers as text"],
)
def test_a_data_frame_reads_like_its_clean_twin(tmp_path, data, index, suffix):
    assert_is_the_clean_twin(through(tmp_path, data, suffix, index))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_second_level_of_column_names_gives_the_units(tmp_path, suffix):
    levels = [["time", "MCAv", "ABP"], ["s", "m/s", "mmHg"]]
    recording = through(tmp_path, frame(time=SECONDS).set_axis(levels, axis=1), suffix)
    assert [channel.unit for channel in recording.pulse_channels] == ["m/s", "mmHg"]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_numbers_that_head_unnamed_columns_are_not_samples(tmp_path, suffix, width):
    data = pd.DataFrame(np.c_[VELOCITY, PRESSURE, PRESSURE][:, :width])
    recording = through(tmp_path, data, suffix, rate_hz=100, channels={"1": "cbfv"})
    np.testing.assert_array_equal(recording.pulse_channels[0].samples, VELOCITY)


def test_a_signal_may_start_at_zero(tmp_path):
    recording = read(tmp_path, "0\n0.1\n0.2\n", rate_hz=100, channels={"1": "ppg"})
    assert recording.channels[0].samples.tolist() == [0, 0.1, 0.2]


def test_one_missing_sample_of_a_series_keeps_its_place(tmp_path):
    samples = np.where(SECONDS == 3, np.nan, VELOCITY)
    recording = through(tmp_path, pd.DataFrame({"MCAv": samples}), "csv", rate_hz=100)
    np.testing.assert_array_equal(recording.channels[0].samples, samples)


def test_signals_stacked_under_one_time_are_not_one_faster_signal(tmp_path):
    data = frame(time=SECONDS).melt("time", value_name="CBFV").sort_values("time", kind="stable")
    assert "one column for each signal" in refusal(tmp_path, data.to_csv(index=False))


def test_a_signal_is_not_read_at_the_rate_of_another_signals_times(tmp_path):
    data = pd.DataFrame({"Time": SECONDS, "ABP": PRESSURE, "Time 2": SECONDS * 2, "MCAv": VELOCITY})
    assert "columns 1 and 3" in refusal(tmp_path, data.to_csv(index=False))
    data["Time 2"] = SECONDS * 1000
    assert_is_the_clean_twin(through(tmp_path, data, "csv"))


@pytest.mark.parametrize(
    ("date", "time"),
    [
        (45376, [clock(43_200 + second) for second in SECONDS]),
        (45376, 0.5 + SECONDS / 86_400),
        (45376.5, SECONDS),
    ],
)
def test_a_serial_date_in_its_own_column_gives_the_start(tmp_path, date, time):
    recording = through(tmp_path, frame(Date=date, Time=time), "csv")
    assert (recording.started_at, recording.warnings) == (datetime(2024, 3, 25, 12), ())


def test_a_number_that_is_no_date_is_reported(tmp_path):
    recording = through(tmp_path, frame(Date=250324, Time=list(map(clock, SECONDS))), "csv")
    assert (recording.started_at, "no start time" in recording.warnings[0]) == (None, True)


def test_elapsed_seconds_are_not_a_time_of_day(tmp_path):
    assert through(tmp_path, frame(Date=45376, Time=SECONDS), "csv").started_at is None


@pytest.mark.parametrize(
    ("label", "unit"), [("MCAv_m_s", "m/s"), ("MCAv_mps", "m/s"), ("MCAv_mm_per_s", "mm/s")]
)
def test_a_velocity_unit_spelt_without_a_slash(label, unit):
    assert (labels.interpret(label).kind, units.split_unit(label)[1]) == ("cbfv", unit)


@pytest.mark.parametrize("label", ["MCA_ED", "MCA PS", "PWV (cm/s)"])
def test_other_velocities_are_not_waveforms(label):
    assert labels.interpret(label).kind is None


@pytest.mark.parametrize(
    "lines", [labchart().splitlines()[:9], dwl().replace("ABP", "Analog 1").splitlines()[:5]]
)
def test_a_header_alone_has_no_samples(tmp_path, lines):
    assert "no rows of samples" in refusal(tmp_path, "\n".join([*lines, ""]))


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_a_very_short_labchart_block_takes_no_samples_from_its_header(tmp_path, rows):
    text = labchart() + "".join(labchart(start_s=10).splitlines(keepends=True)[: 9 + rows])
    samples = read(tmp_path, text).channels[0].samples
    np.testing.assert_array_equal(samples[1000:], VELOCITY[:rows])


def test_a_time_column_of_words_is_named_as_the_cause(tmp_path):
    text = table(f"{second} s" for second in SECONDS)
    assert "'Time (s)' holds neither numbers" in refusal(tmp_path, text)


def test_all_that_bare_vectors_need_is_said_at_once(tmp_path):
    np.savez(tmp_path / "scan.npz", VELOCITY, PRESSURE)
    with pytest.raises(tcdflow.InputError, match=r"--rate HZ.*--channel.*'arr_0', 'arr_1'"):
        tcdflow.read(tmp_path / "scan.npz")


@pytest.mark.parametrize("name", ["scan.txt", "scan.csv", "scan.prn", "scan.log"])
@pytest.mark.parametrize(
    "text",
    [
        "".join(f"Setting {number},on\n" for number in range(400)) + table(),
        frame(time=SECONDS, phase="rest").to_string(index=False),
        frame(time=SECONDS, phase="rest").to_csv(index=False, header=False),
        "NaN\n" * 2000 + COLUMN,
    ],
    ids=["long preamble", "words", "words and no header", "missing start"],
)
def test_a_recording_whose_start_is_not_plain_numbers_is_no_stray(tmp_path, name, text):
    write(tmp_path, text, name)
    notes = write(tmp_path, "Visit 1 : probe slipped after 12 minutes\n" * 400, "visits.txt")
    assert group(walk([tmp_path])).skipped == (notes,)


def test_a_workbook_gives_cells_as_they_were_typed(tmp_path):
    book = openpyxl.Workbook()
    for row in (["file", "subject"], ["a.exp", 7], ["b.exp", "=1+1"], ["c.exp"], ["d.exp", 7]):
        book.active.append(row)
    book.active["B2"].number_format = "000"
    book.save(tmp_path / "list.xlsx")
    assert [row.cells[1] for row in read_rows(tmp_path / "list.xlsx")[1:]] == [
        *("007", "=1+1", "", "7")
    ]


def test_a_stray_byte_costs_only_itself_and_is_reported(tmp_path):
    path = write(tmp_path, "file,site\na.exp,Łódź\n".encode() + b"b.exp,K\xf6ln\n")
    sheet = read_sheet(path, {}, None)
    assert [entry["site"] for entry in sheet.entries] == ["Łódź", "Köln"]
    assert "cp1252" in sheet.notices[0]
    assert read_sheet(path, {}, "cp1252").notices == []


def test_a_control_character_does_not_make_a_small_table_binary(tmp_path):
    assert read_rows(write(tmp_path, "file,age\na.exp\x0b,61\n"))[1].cells == ("a.exp", "61")


def with_trigger(cells):
    lines = table().splitlines()
    return "".join(f"{a},{b}\n" for a, b in zip(lines, ["Trigger", *cells], strict=True))


IS_CUE = np.arange(600) % 200 >= 150


@pytest.mark.parametrize(
    "voltage", [0.02 + 4.96 * IS_CUE, 5000 * IS_CUE + np.random.default_rng(0).integers(-3, 4, 600)]
)
def test_a_triggers_voltage_is_a_channel(tmp_path, voltage):
    recording = read(tmp_path, with_trigger(voltage))
    assert recording.channels[2].label == "Trigger"
    assert recording.channels[2].samples == pytest.approx(voltage)
    assert recording.events == ()


def test_a_triggers_codes_are_markers(tmp_path):
    recording = read(tmp_path, with_trigger(2 * IS_CUE))
    assert len(recording.channels) == 2
    assert [(each.time_s, each.label) for each in recording.events] == [
        (pytest.approx(time_s), "Trigger 2") for time_s in (1.5, 3.5, 5.5)
    ]
