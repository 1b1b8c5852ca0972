"""Text as people save it reads like its clean twin, or is refused with the cause."""

import gzip
import re

import numpy as np
import pytest

from tcdflow.readers.text import body, source
from tcdflow.readers.text.numbers import decimal_mark, parse_number
from tcdflow.readers.text.rows import read_rows
from text_files import (
    PRESSURE,
    VELOCITY,
    assert_is_the_clean_twin,
    read,
    refusal,
    table,
    untimed,
    with_line,
    write,
)


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(text):
    return each_line(text, lambda line: ",".join(f'"{cell}"' for cell in line.split(",")))


def under_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "a code page": lambda text: ("Müller's lab\n" + text).encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", " "),
    "aligned": lambda text: each_line(
        text, lambda line: "".join(f"{c:>12}" for c in line.split(","))
    ),
    "a space after commas": lambda text: text.replace(",", ", "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": lambda text: text.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": lambda text: text.replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda text: quoted(text).replace(".", ","),
    "quotes": quoted,
    "quotes after spaces": lambda text: quoted(text).replace(",", ", "),
    "cr lf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "an interrupted write": lambda text: text + "\0" * 9000,
    "titles": lambda text: f"Study 12, visit 3\nExported 2024-03-01\nGain,1,1\n\n{text}",
    "a long preamble": lambda text: "".join(f"Setting {n}: {n}\n" for n in range(300)) + text,
    "numbers in the preamble": lambda text: "1,2,3\n4,5,6\n7,8,9\n" + text,
    "group names": lambda text: "TCD,TCD,TCD\n" + text,
    "a commented header": lambda text: "# " + text,
    "a separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "a code fence": lambda text: f"```csv\n{text}```\n",
    "a blank row": lambda text: with_line(text, 9, ",,\n" + text.splitlines()[8]),
    "a line of spaces": lambda text: with_line(text, 3, "   \n" + text.splitlines()[2]),
    "blank rows around": lambda text: "\n\n" + under_header(text, "") + ",\n\n" * 40,
    "blank columns": lambda text: each_line(text, lambda line: f",{line.replace(',', ',,')},"),
    "a column of words": lambda text: each_line(text, lambda line: f"S01,rest,{line}"),
    "reversed columns": lambda text: each_line(text, lambda line: ",".join(line.split(",")[::-1])),
    "upper case": str.upper,
    "lower case": str.lower,
    "exponents": lambda text: re.sub(r"\d+\.\d+", lambda m: f"{float(m[0]):.6E}", text),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_a_table_with_times_reads_like_its_clean_twin(tmp_path, saved_as):
    recording = read(tmp_path, SAVED_AS[saved_as](table()))
    assert_is_the_clean_twin(recording)
    assert recording.warnings == ()


@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_a_table_without_times_reads_like_its_clean_twin(tmp_path, saved_as):
    assert_is_the_clean_twin(read(tmp_path, SAVED_AS[saved_as](untimed()), rate_hz=100))


@pytest.mark.parametrize("saved_as", ["utf-16", "gzip", "cr", "cr lf", "quotes after spaces"])
def test_where_a_file_is_cut_into_chunks_does_not_matter(tmp_path, monkeypatch, saved_as):
    monkeypatch.setattr(source, "CHUNK_BYTES", 501)
    monkeypatch.setattr(body, "PIECE_BYTES", 300)
    assert_is_the_clean_twin(read(tmp_path, SAVED_AS[saved_as](table())))


@pytest.mark.parametrize("row", ["s,cm/s,mmHg", "[s],[cm/s],[mmHg]", "'seconds','cm/s','mmHg'"])
def test_a_units_row_gives_the_units(tmp_path, row):
    recording = read(tmp_path, under_header(table(header="Time,MCAv,ABP"), row))
    assert_is_the_clean_twin(recording)
    assert [channel.unit for channel in recording.channels] == ["cm/s", "mmHg"]


def test_a_unit_is_never_guessed(tmp_path):
    assert [channel.unit for channel in read(tmp_path, table()).channels] == [None, None]


@pytest.mark.parametrize(
    "line",
    [
        "Sampling Rate,100.00,",
        "# fs = 0.1 kHz",
        "Sample rate (Hz): 100",
        "Interval: 10 ms",
        "10 msec/sample",
    ],
)
def test_a_rate_line_gives_the_rate(tmp_path, line):
    assert_is_the_clean_twin(read(tmp_path, f"{line}\n{untimed()}"))


@pytest.mark.parametrize(
    "line", ["", "Heart rate: 100", "Probe frequency: 2 MHz", "Frequency: 2 MHz"]
)
def test_a_rate_is_never_guessed(tmp_path, line):
    assert "--rate" in refusal(tmp_path, f"{line}\n{untimed()}")


@pytest.mark.parametrize("cell", ["NaN", "nan", "NA", "#N/A", "", " ", "-", "null", "#DIV/0!"])
@pytest.mark.parametrize("line", [2, 20, 300, 601])
def test_one_missing_cell_loses_only_that_sample(tmp_path, cell, line):
    row = line - 2
    recording = read(tmp_path, with_line(table(), line, f"{row / 100},{cell},{PRESSURE[row]}"))
    assert np.flatnonzero(np.isnan(recording.channels[0].samples)).tolist() == [row]
    np.testing.assert_array_equal(recording.channels[1].samples, PRESSURE)


@pytest.mark.parametrize("line", [2, 20, 300])
@pytest.mark.parametrize("cells", ["about 60,90", '"60,90', "60", "60,5,90,5"])
def test_a_faulty_row_is_a_reported_gap(tmp_path, line, cells):
    recording = read(tmp_path, with_line(table(), line + 1, f"{(line - 1) / 100},{cells}"))
    expected = VELOCITY.copy()
    expected[line - 1] = np.nan
    np.testing.assert_array_equal(recording.channels[0].samples, expected)
    assert f"line {line + 1}" in recording.warnings[0]


def test_a_column_with_a_unit_beside_every_number_is_refused(tmp_path):
    text = re.sub(r"(\d)\n", r"\1 mmHg\n", table())
    assert "'ABP' are not numbers, the first on line 2" in refusal(tmp_path, text)


def test_decimal_commas_between_commas_are_refused(tmp_path):
    assert "3 label(s) in its header but 6 cell(s)" in refusal(tmp_path, table().replace(".", ","))


def test_columns_may_differ_in_their_decimal_mark(tmp_path):
    text = "MCAv;ABP\n60.5;90,5\n60.125;90,125\n"
    assert [c.samples[1] for c in read(tmp_path, text, rate_hz=100).channels] == [60.125, 90.125]


def test_thousands_separators_in_a_signal_are_reported(tmp_path):
    recording = read(tmp_path, "MCAv;PPG\n60.5;990\n60.2;1,250\n", rate_hz=100)
    assert recording.channels[1].samples.tolist() == [990, 1250]
    assert "'PPG' is read as having thousands separators" in recording.warnings[0]


def test_a_long_start_of_missing_samples_keeps_its_length(tmp_path):
    text = under_header(untimed(), "\n".join(["NaN,NA"] * 6000))
    samples = read(tmp_path, text, rate_hz=100).channels[0].samples
    np.testing.assert_array_equal(samples, np.r_[np.full(6000, np.nan), VELOCITY])


def test_decimal_commas_that_start_late_are_read(tmp_path):
    text = "MCAv;ABP\n" + "60;90\n61;91\n" * 200 + "60,125;90,5\n"
    assert [c.samples[-1] for c in read(tmp_path, text, rate_hz=100).channels] == [60.125, 90.5]


@pytest.mark.parametrize("mark", ".,")
def test_a_single_column_keeps_its_missing_samples(tmp_path, mark):
    cells = [str(value).replace(".", mark) for value in VELOCITY]
    cells[100], cells[200:203] = "NA", [""] * 3
    (channel,) = read(tmp_path, "\n".join(["MCAv", *cells, ""]), rate_hz=100).channels
    expected = VELOCITY.copy()
    expected[[100, 200, 201, 202]] = np.nan
    np.testing.assert_array_equal(channel.samples, expected)


def test_whole_numbers_between_commas_are_not_one_column_of_decimals(tmp_path):
    recording = read(tmp_path, "fs: 100\n" + "60,90\n61,91\n" * 9, channels={"2": "abp"})
    assert [channel.samples[0] for channel in recording.channels] == [60, 90]


def test_no_header_needs_a_rate_and_the_channels(tmp_path):
    text = untimed().partition("\n")[2]
    assert "--rate" in refusal(tmp_path, text)
    assert "'column 1' (100 Hz), 'column 2'" in refusal(tmp_path, text, rate_hz=100)
    assert_is_the_clean_twin(read(tmp_path, text, rate_hz=100, channels={"1": "cbfv", "2": "abp"}))


@pytest.mark.parametrize("header", ["", "Time (s),A,B"])
def test_column_numbers_count_the_time_column(tmp_path, header):
    assert_is_the_clean_twin(
        read(tmp_path, table(header=header), channels={"2": "cbfv", "3": "abp"})
    )


def test_row_numbers_without_a_label_do_not_shift_the_header(tmp_path):
    header, *lines = table().splitlines()
    text = "\n".join([header, *(f'"{n}",{line}' for n, line in enumerate(lines, 1)), ""])
    assert_is_the_clean_twin(read(tmp_path, text))


@pytest.mark.parametrize("lost", range(2, 17))
def test_a_last_line_cut_short_loses_only_that_line(tmp_path, lost):
    recording = read(tmp_path, table()[:-lost])
    np.testing.assert_array_equal(recording.channels[1].samples, PRESSURE[:-1])
    assert recording.warnings == ("The last line (601) is cut short, and is left out.",)


def test_a_footer_of_statistics_is_not_a_sample(tmp_path):
    recording = read(tmp_path, table() + "Mean,60,90\n")
    assert_is_the_clean_twin(recording)
    assert "after the last time" in recording.warnings[-1]


def test_a_second_header_in_another_order_is_refused(tmp_path):
    assert "line 300" in refusal(tmp_path, with_line(table(), 300, "Time (s),ABP,MCAv"))


def test_a_column_that_fills_every_other_row_has_half_the_rate(tmp_path):
    lines = table().splitlines()
    lines[2::2] = [line.rpartition(",")[0] + "," for line in lines[2::2]]
    velocity, pressure = read(tmp_path, "\n".join([*lines, ""])).channels
    assert (velocity.rate_hz, pressure.rate_hz) == (100, 50)
    np.testing.assert_array_equal(pressure.samples, PRESSURE[::2])


@pytest.mark.parametrize(
    ("usual", "marked", "label"),
    [("", "cuff release", "cuff release"), ("0", "3", "Marker 3"), ("0", "stand", "stand")],
)
def test_markers_become_events(tmp_path, usual, marked, label):
    lines = [f"{line},{usual}" for line in table().splitlines()]
    lines[0] = "Time (s),MCAv,ABP,Marker"
    lines[251] = lines[251].removesuffix(usual) + marked
    recording = read(tmp_path, "\n".join([*lines, ""]))
    assert [(event.time_s, event.label) for event in recording.events] == [(2.5, label)]
    assert len(recording.channels) == 2


def test_a_code_page_is_never_guessed_silently(tmp_path):
    content = table(header="Time (s),MCAv,Ciśnienie").encode("cp1250")
    assert "--encoding" in read(tmp_path, content).warnings[0]
    recording = read(tmp_path, content, encoding="cp1250", channels={"Ciśnienie": "abp"})
    assert (recording.channels[1].label, recording.warnings) == ("Ciśnienie", ())


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("12,5", None, 12.5),
        ("1,234", ".", 1234),
        ("1,234", ",", 1.234),
        ("1.234,5", None, 1234.5),
        ("1\u00a0234,5", ",", 1234.5),
        ("\u22121.5e1", None, -15),
        ("1_0", None, None),
        ("1,2,3", None, None),
    ],
)
def test_numbers_as_people_write_them(text, decimal, value):
    assert parse_number(text, decimal) == value


def test_a_group_of_three_digits_does_not_settle_the_decimal_mark():
    assert decimal_mark(["1,250", "0.5"]) == "."
    assert decimal_mark(["1.250", "0,5"]) == ","
    assert decimal_mark(["12", "words, too"]) is None


def test_a_small_table_keeps_its_line_numbers(tmp_path):
    text = 'Cohort 2024;;;\n\nfile;;age;note\na.exp;;61,5;"left;\nright"\n;;;\nb.exp;;;\n'
    rows = read_rows(write(tmp_path, text.encode("utf-16")))
    assert [(row.line, row.cells) for row in rows] == [
        (3, ("file", "age", "note")),
        (4, ("a.exp", "61,5", "left;\nright")),
        (7, ("b.exp", "", "")),
    ]


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        (",onset_s\n0,1.5\n1,2.5\n", [("", "onset_s"), ("0", "1.5"), ("1", "2.5")]),
        ("a,,b\n1,2,3\n4,5,6\n", [("a", "", "b"), ("1", "2", "3"), ("4", "5", "6")]),
        ("onset_s\n1,25\n2\n3,5\n", [("onset_s",), ("1,25",), ("2",), ("3,5",)]),
        ("Title\na,b\n1,25\n2,50\n", [("a", "b"), ("1", "25"), ("2", "50")]),
    ],
)
def test_a_header_with_fewer_cells_than_its_rows_is_no_title(tmp_path, text, cells):
    (tmp_path / "table.csv").write_text(text)
    assert [row.cells for row in read_rows(tmp_path / "table.csv")] == cells
