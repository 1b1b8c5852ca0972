"""One odd field of a simulated WFDB, EDF or ICM+ header costs only itself."""

from datetime import datetime

import edfio
import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tcdflow
from binary_files import (
    DIGITS,
    INDEX,
    START_US,
    VELOCITY,
    by_label,
    edf,
    events,
    gapped,
    icmplus,
    patch,
    refusal,
    wfdb,
)
from tcdflow.readers.discovery.folders import group, walk

ROUNDED = DIGITS[:, 0] / 100


def assert_warns(recording, words):
    """Once, in these words; or not at all."""
    assert [words in each for each in recording.warnings] == ([True] if words else [])


def offset_record(folder, record="1 100 1200", signal="100/cm/s 12 500 0 0 0"):
    (DIGITS[:, 0] + 500).tofile(folder / "one.dat")
    (folder / "one.hea").write_bytes(f"one {record}\none.dat 16 {signal} MCA left\n".encode())
    return folder / "one.hea"


@pytest.mark.parametrize(
    ("signal", "unit", "warning"),
    [
        *((f"100/{u} 12 500 0 0 0", u, None) for u in ("cm.s-1", "cm*s^-1", "a.u.", "cm / s")),
        ("100/cm·s⁻¹ 12 500 0 0 0", "cm·s⁻¹", None),
        ("1.0E+02/cm/s 12 500 0 0 0", "cm/s", None),
        ("+100,0(500.0)/cm/s 12 0 0 0 0", "cm/s", None),
        ("100(500)/cm/s", "cm/s", None),
        ("100/cm/s 12 500", "cm/s", None),
        ("100/cm/s ? 500 0 0 0", "cm/s", "no number"),
        ("100/cm/s 12 500 nan 0 0", "cm/s", "no number"),
        ("100/cm/s 12 500 0 - 0", "cm/s", "no number"),
    ],
)
def test_wfdb_baseline_and_label_outlive_an_odd_field(tmp_path, signal, unit, warning):
    recording = tcdflow.read(offset_record(tmp_path, signal=signal))
    (channel,) = recording.channels
    assert (channel.label, channel.unit) == ("MCA left", unit)
    assert_allclose(channel.samples, ROUNDED)
    assert_warns(recording, warning)


@pytest.mark.parametrize(
    ("record", "started_at", "warning"),
    [
        ("1 1e2 1200 8:05:01.5 3/2/2024", datetime(2024, 2, 3, 8, 5, 1, 500_000), None),
        ("1 100Hz 1200 05:01 2024-02-03", datetime(2024, 2, 3, 0, 5, 1), None),
        ("1 100 1200 0:0:0 2006", None, "start time"),
        ("1 100 1200 12:00:00 0/0/0", None, "start time"),
        ("1 100 1200 25:00:00 3/2/2024", None, "start time"),
        ("1 100 -1", None, "length"),
        ("2 100 1200", None, "miscounts"),
    ],
)
def test_wfdb_samples_outlive_an_odd_record_line(tmp_path, record, started_at, warning):
    recording = tcdflow.read(offset_record(tmp_path, record))
    assert (recording.started_at, recording.channels[0].rate_hz) == (started_at, 100)
    assert_allclose(recording.channels[0].samples, ROUNDED)
    assert_warns(recording, warning)


def test_wfdb_signals_are_not_interleaved_by_a_count_in_doubt(tmp_path):
    path = wfdb(tmp_path)
    path.write_text("\n".join(path.read_text().splitlines()[:2]))
    assert "damaged" in refusal(path)


@pytest.mark.parametrize("gain", ["?/mmHg", "nan/mmHg", "100(x)/mmHg"])
def test_wfdb_signal_without_a_scale_is_left_out(tmp_path, gain):
    recording = tcdflow.read(wfdb(tmp_path, gains=("100/cm/s", gain)))
    assert list(by_label(recording)) == ["MCA"]
    assert_warns(recording, "'ABP' in rec.dat has no valid gain")


def test_wfdb_missing_or_damaged_parts_cost_only_themselves(tmp_path):
    wfdb(tmp_path, "a"), wfdb(tmp_path, "c"), wfdb(tmp_path, "d", record="2 125 1200")
    (path := tmp_path / "all.hea").write_text("all/4 2 100 3900\na 1200\nb 300\nc 1200\nd 1200\n")
    (tmp_path / "all.atr").write_bytes(b"odd")
    recording = tcdflow.read(path)
    assert_allclose(recording.channels[0].samples, gapped(np.tile(ROUNDED, 2), 1200, 300))
    assert recording.warnings == (
        "The segment b is left out: it is missing.",
        "The segment d is left out: it is damaged.",
        "all.atr is left out: it is damaged.",
    )


@pytest.mark.parametrize("names", [("REC.HEA", "REC.DAT"), ("rec.HEA", "rec.DAT")])
def test_wfdb_names_may_be_in_capitals(tmp_path, names):
    header = wfdb(tmp_path).rename(tmp_path / names[0])
    samples = (tmp_path / "rec.dat").rename(tmp_path / names[1])
    assert_allclose(tcdflow.read(samples).channels[0].samples, ROUNDED)
    (found,) = group(walk([tmp_path])).recordings
    assert (found.path, found.companions) == (header, (samples,))


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_samples_are_exactly_those_of_edfio(tmp_path, bdf):
    path = edf(tmp_path, bdf=bdf)
    expected = (edfio.read_bdf if bdf else edfio.read_edf)(path).signals
    for channel, signal in zip(tcdflow.read(path).channels, expected, strict=True):
        assert_array_equal(channel.samples, signal.data)


@pytest.mark.parametrize(
    ("offset", "content", "warning"),
    [
        (0, b"0\0\0\0\0\0\0\0", None),
        (0, b"1.0", None),
        (168, b"00.00.00", None),  # the date is also given in full
        (176, b"09:30:00", None),
        (176, b"99.99.99", "start time"),
        (184, b"256     ", "disagree"),
        (236, b"        ", "All are read"),
        (236, b"12.0", None),
        (244, b"1,0", None),
        (252, b"    ", "disagree"),
        (252, b"7", "disagree"),
        (256, b"MCA left\0junk", None),
        (1024 + 300, b"?", "when it starts"),
    ],
)
def test_edf_samples_outlive_an_odd_field(tmp_path, offset, content, warning):
    recording = tcdflow.read(patch(edf(tmp_path), offset, content))
    assert_allclose(by_label(recording)["MCA left"].samples, VELOCITY, atol=0.002)
    assert [each.rate_hz for each in recording.channels] == [100, 50]
    assert (recording.started_at is None) == (warning == "start time")
    assert_warns(recording, warning)


def test_edf_header_may_be_padded_with_nul(tmp_path):
    path = edf(tmp_path)
    clean = tcdflow.read(path)
    padded = tcdflow.read(patch(path, 168, path.read_bytes()[168:1024].replace(b"  ", b"\0\0")))
    assert_array_equal(padded.channels[1].samples, clean.channels[1].samples)
    assert (events(padded), padded.warnings) == (events(clean), ())


def test_edf_unsigned_samples_do_not_wrap(tmp_path):
    edfio.Edf([edfio.EdfSignal(VELOCITY, 100, label="MCA")]).write(path := tmp_path / "plain.edf")
    patch(path, 512, (np.fromfile(path, "<u2", offset=512) ^ 0x8000).tobytes())
    recording = tcdflow.read(patch(path, 256 + 120, b"0       65535   "))
    assert_allclose(recording.channels[0].samples, VELOCITY, atol=0.002)
    assert_warns(recording, "unsigned")


def test_a_refusal_says_what_became_of_the_only_waveform(tmp_path):
    path = patch(edf(tmp_path, labels=("MCA", "Resp")), 256 + 3 * 104, b"        ")
    assert "'MCA' has no valid range" in refusal(path)


@pytest.mark.parametrize(
    "row",
    [(600, 7, 1, 0), (600, 7, 1, np.nan), (-1, 7, 1, 100), (600, 7, -1, 100), (0, 0, 600, 100)],
)
def test_icmplus_odd_row_costs_only_itself(tmp_path, row):
    recording = tcdflow.read(icmplus(tmp_path, [(0, 0, 600, 100), row, (601, 10, 599, 100)]))
    expected = gapped(np.delete(VELOCITY, 600), 600, 400)
    assert_array_equal(by_label(recording)["fvl"].samples, expected)
    assert_warns(recording, "1 index row(s)")


@pytest.mark.parametrize("start_s", [1e8, -START_US / 1e6])
def test_icmplus_row_from_another_year_does_not_move_the_start(tmp_path, start_s):
    recording = tcdflow.read(icmplus(tmp_path, [(0, 0, 600, 100), (600, start_s, 600, 100)]))
    assert_array_equal(by_label(recording)["fvl"].samples, VELOCITY[:600])
    assert recording.started_at.year == 2021
    assert_warns(recording, "1 index row(s)")


def test_icmplus_later_samples_keep_their_time_after_an_overlap(tmp_path):
    recording = tcdflow.read(icmplus(tmp_path, [(0, 0, 600, 100), (600, 5.8, 600, 100)]))
    assert_array_equal(by_label(recording)["fvl"].samples, np.delete(VELOCITY, range(600, 620)))
    assert_warns(recording, "0.2 s that overlap")


ECG = {"waves/ecg": VELOCITY}


@pytest.mark.parametrize(
    ("added", "warning"),
    [
        (ECG, "'ecg' is left out"),
        (ECG | {"waves/ecg.index": np.arange(4)}, "'ecg' is left out"),
        (ECG | {"waves/ecg.index": np.array([(0, START_US, 9, 0)], INDEX)}, "'ecg' is left out"),
        (ECG | {"waves/ecg.index": np.array([(0, START_US + 10**6, 9, 1e12)], INDEX)}, "the limit"),
        ({"waves/fvl.quality": "none"}, "quality flags"),
        ({"annotations/more": np.array([("?", "x")], [("time", "S1"), ("text", "S1")])}, "notes"),
        ({}, "invalidValue"),
    ],
)
def test_icmplus_fault_elsewhere_leaves_the_velocity_whole(tmp_path, added, warning):
    with h5py.File(path := icmplus(tmp_path), "a") as file:
        file.update(added)
        file.attrs["invalidValue"] = -99_999 if added else "none"
    recording = tcdflow.read(path)
    assert_array_equal(by_label(recording)["fvl"].samples, gapped(VELOCITY, 600, 400))
    assert_warns(recording, warning)
