"""In simulated tables, rows that are not samples never become samples."""

import re

import numpy as np
import pandas as pd
import pytest

import tcdflow
from tcdflow.readers.text import source
from text_files import (
    NAME,
    PRESSURE,
    VELOCITY,
    assert_is_the_clean_twin,
    dwl,
    inserted,
    labchart,
    read,
    refusal,
    table,
    untimed,
    with_line,
)

SECONDS = np.arange(600) / 100


@pytest.mark.parametrize(
    ("line", "rows"),
    [
        (2, [",600,600"]),
        (2, ["600,600,600"]),
        (2, ["0,600,600"]),
        (602, ["5.99,36000,54000"]),
        (2, [",1,2"]),
        (2, ["100,,"]),
        (2, ["1711411197,1711411197,1711411197", "100,100,100"]),
        (300, ["Subtotal,18000,27000"]),
        (602, ["1797,36000,54000"]),
        (602, ["2.995,60,90"]),
        (602, ["", "0,34,64", "5.99,86,116", "600,600,600"]),
    ],
)
def test_a_row_that_does_not_keep_time_is_left_out(tmp_path, line, rows):
    recording = read(tmp_path, inserted(table(), line, *rows))
    assert_is_the_clean_twin(recording)
    assert f"left out, the first on line {line + (not rows[0])}" in recording.warnings[-1]


@pytest.mark.parametrize(
    ("line", "rows"),
    [
        (2, ["600,600"]),
        (2, ["100,100"]),
        (2, ["1711411197.0,1711411197.0", "100.0,100.0"]),
        (602, ["36000,54000"]),
        (602, ["Mean,90"]),
        (602, [f"{VELOCITY.mean():.3f},{PRESSURE.mean():.3f}"]),
        (602, ["", "36000,54000", "600,600"]),
    ],
)
def test_without_times_such_a_row_is_told_by_its_values(tmp_path, line, rows):
    recording = read(tmp_path, inserted(untimed(), line, *rows), rate_hz=100)
    assert_is_the_clean_twin(recording)
    assert "left out" in recording.warnings[-1]


def test_an_artefact_with_a_proper_time_or_in_one_channel_is_a_sample(tmp_path):
    for text in (with_line(table(), 2, "0.00,900,900"), with_line(untimed(), 2, "900,90")):
        recording = read(tmp_path, text, rate_hz=100)
        assert (recording.channels[0].samples[0], recording.warnings) == (900, ())


@pytest.mark.parametrize(
    "rows",
    [np.r_[:301, 300:600], np.r_[:300, 280:600], np.repeat(range(600), 2), np.r_[:600, 599]],
    ids=["one", "a buffer", "all", "the last"],
)
def test_rows_written_twice_count_once(tmp_path, rows):
    header, *lines = table().splitlines(keepends=True)
    recording = read(tmp_path, "".join([header, *(lines[row] for row in rows)]))
    assert_is_the_clean_twin(recording)
    assert "repeat an earlier row" in recording.warnings[0]


@pytest.mark.parametrize("text", [dwl(), labchart()], ids=["dwl", "labchart"])
def test_a_device_may_write_a_row_twice(tmp_path, text):
    assert_is_the_clean_twin(read(tmp_path, inserted(text, 99, text.splitlines()[98])))


def test_labchart_with_its_times_blanked_takes_no_samples_from_its_header(tmp_path):
    recording = read(tmp_path, re.sub(r"(?m)^\d[^\t]*", "", labchart()))
    assert_is_the_clean_twin(recording)
    assert recording.warnings == ()


def test_held_values_under_a_coarse_clock_are_not_doubled_rows(tmp_path):
    rows = (f"{row / 128:.2f},{VELOCITY[row // 2]}\n" for row in range(1200))
    (channel,) = read(tmp_path, "Time (s),MCAv\n" + "".join(rows)).channels
    assert (channel.rate_hz, len(channel.samples)) == (128, 1200)


@pytest.mark.parametrize("chunk_bytes", [7, 2**20])
@pytest.mark.parametrize("text", [table(), untimed()], ids=["timed", "untimed"])
@pytest.mark.parametrize("remark", ["probe\nmoved", "dose\r\n5\r\n\r\nmg", 'a, ""b""\n1,2'])
def test_a_quoted_line_break_stays_in_its_cell(tmp_path, monkeypatch, chunk_bytes, text, remark):
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    header, *lines = (f"{line}," for line in text.splitlines())
    lines[3] += f'"{remark}"'
    lines[250] += f'"{remark}"'
    header = header.replace("MCAv", '"MCAv\n(m/s)"') + "Comment"
    recording = read(tmp_path, "\n".join([header, *lines, ""]), rate_hz=100)
    assert_is_the_clean_twin(recording)
    assert (recording.channels[0].unit, recording.warnings) == ("m/s", ())
    assert [(event.time_s, event.label.split()) for event in recording.events] == [
        (time_s, remark.replace('""', '"').split()) for time_s in (0.03, 2.5)
    ]


@pytest.mark.parametrize(
    "header",
    [
        "Time,MCA,MCA,ABP\n,Left,Right,",
        "Time,MCA,,ABP\ns,L,R,mmHg",
        "Time,MCA,,ABP\n,left,right,\ns,cm/s,cm/s,mmHg",
        "Time,MCA,MCA,ABP\ns,cm/s,cm/s,mmHg\n,left,right,",
        "Time,MCA,,ABP\ns,left (cm/s),right (cm/s),mmHg",
        ",Left,Right,\nTime,MCA,MCA,ABP",
        ",MCA,,\nTime,left,right,ABP",
        f"Time,MCA left,MCA right,ABP\n,{NAME},{NAME},",
    ],
)
def test_two_header_rows_make_one_label(tmp_path, header):
    rows = pd.DataFrame(np.c_[SECONDS, VELOCITY, VELOCITY / 2, PRESSURE])
    recording = read(tmp_path, f"{header}\n{rows.to_csv(index=False, header=False)}")
    assert [(c.kind, c.vessel, c.side, len(c.samples)) for c in recording.channels] == [
        ("cbfv", "MCA", "left", 600),
        ("cbfv", "MCA", "right", 600),
        ("abp", None, None, 600),
    ]
    assert {channel.unit for channel in recording.channels} <= {None, "cm/s", "mmHg"}
    assert "Quux" not in repr(recording)


def stacked(label, keys, timed, alternating):
    parts = [pd.DataFrame({"t": SECONDS, label: key, "MCAv": VELOCITY}) for key in keys]
    data = pd.concat(parts).sort_index(kind="stable") if alternating else pd.concat(parts)
    return data if timed else data.drop(columns="t")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("alternating", [True, False])
@pytest.mark.parametrize(
    ("label", "keys"),
    [("probe", "LR"), ("Side", [1, 2]), ("subject_id", [7, 8, 9]), ("ID", [NAME, "Roe"])],
)
def test_stacked_signals_are_refused_by_their_column(
    tmp_path, suffix, timed, alternating, label, keys
):
    path = tmp_path / f"scan.{suffix}"
    getattr(stacked(label, keys, timed, alternating), f"to_{suffix}")(path, index=False)
    with pytest.raises(tcdflow.InputError, match=f"told apart by '{label}'") as caught:
        tcdflow.read(path, rate_hz=100)
    assert "Quux" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (untimed() * 2, "second header on line 602"),
        (("MCAv\n" + "60\n61\n" * 50) * 2, "second header on line 102"),
        ("side,MCAv\n" + "".join(f"{s},60\n" + ",61\n" * 99 for s in "LR"), "'side'"),
        (stacked("label", ["MCA_L", "ABP"], False, False).to_csv(index=False), "'label'"),
    ],
    ids=["header again", "one column", "named once", "channels"],
)
def test_blocks_without_times_are_not_run_together(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text, rate_hz=100)


def test_a_blank_or_dash_under_a_label_leaves_it_alone(tmp_path):
    recording = read(tmp_path, inserted(table(), 2, "s,-,"))
    assert [channel.label for channel in recording.channels] == ["MCAv", "ABP"]


def test_any_column_that_restarts_the_time_is_named(tmp_path):
    text = stacked("arm", ["drug", "placebo"], True, False).to_csv(index=False)
    assert "told apart by 'arm'" in refusal(tmp_path, text)


def test_phases_and_row_numbers_are_not_stacked_signals(tmp_path):
    phases = np.where(SECONDS < 3, "rest", "tilt")
    data = pd.DataFrame({"id": range(600), "subject": "P1", "phase": phases})
    data = data.assign(MCAv=VELOCITY, ABP=PRESSURE, Channel=np.round(PRESSURE))
    (warning,) = read(tmp_path, data.assign(t=SECONDS).to_csv(index=False)).warnings
    assert warning.startswith("'Channel' looks like a pulse")
    recording = read(tmp_path, data.to_csv(index=False), rate_hz=100)
    assert_is_the_clean_twin(recording)
    assert "'phase' changes on line 302" in recording.warnings[0]
