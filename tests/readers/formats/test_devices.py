"""Multi-Dop, ICM+, EDF, WFDB and BIOPAC, on simulated files."""

import re
import sys
from datetime import datetime

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tcdflow
from binary_files import (
    COUNTS,
    DIGITS,
    INDEX,
    NAME,
    PRESSURE,
    START_US,
    VELOCITY,
    biopac,
    by_label,
    cut,
    edf,
    events,
    gapped,
    icmplus,
    multidop,
    patch,
    refusal,
    wfdb,
)

CM_S = COUNTS / 2048 * 2500 * 154 / 2000
ROUNDED = DIGITS[:, 0] / 100
SHORT = "shorter than its header says"


def test_multidop_scale_follows_each_probe_and_each_change_of_prf(tmp_path):
    path = multidop(tmp_path, ["640 SYS PRF 10000", "1160 STOP 23:59:59"])
    first, second = tcdflow.read(path).channels
    assert_allclose(first.samples, np.r_[CM_S[:640], 2 * CM_S[640:]])
    assert_allclose(second.samples, first.samples / 2)


def test_multidop_pause_past_midnight_is_a_gap(tmp_path):
    log = ["640 STOP 23:59:54", "640 START 0:00:04", f"700 MRK1 0:00:05 {NAME} up", "1152 STOP"]
    recording = tcdflow.read(multidop(tmp_path, log))
    assert_allclose(recording.channels[0].samples, gapped(CM_S, 640, 1000))
    assert events(recording) == [(17.0, "MRK1 [withheld] up")]
    assert recording.started_at == datetime(1998, 2, 3, 23, 59, 48)


def test_multidop_masks_give_the_stored_channels(tmp_path):
    recording = tcdflow.read(multidop(tmp_path, channels=3, DOPCHAN=128, EXTCHAN=5))
    kinds = {each.label: each.kind for each in recording.channels}
    assert kinds == {"Doppler 2": "cbfv", "External 1": None, "External 3": None}
    assert_array_equal(recording.channels[2].samples, COUNTS)
    assert "belong together" in refusal(multidop(tmp_path, channels=3))


def test_multidop_ambiguous_date_is_not_guessed(tmp_path):
    path = multidop(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"98-02-03", b"04-02-03"))
    recording = tcdflow.read(path)
    assert recording.started_at is None
    assert "uncertain" in recording.warnings[0]


def test_multidop_pair_is_needed_whole(tmp_path):
    path = multidop(tmp_path)
    samples = cut(path.with_suffix(".TW0"), 2600).rename(path.with_suffix(".tw0"))
    recording = tcdflow.read(samples)
    assert_allclose(recording.channels[0].samples, CM_S[:640])
    assert SHORT in recording.warnings[0]
    samples.unlink()
    assert "without its samples" in refusal(path)
    assert "SYS PRF" in refusal(multidop(tmp_path, PRF=0))


def test_icmplus_runs_share_one_clock(tmp_path):
    recording = tcdflow.read(icmplus(tmp_path))
    velocity, pressure = by_label(recording)["fvl"], by_label(recording)["abp"]
    assert (velocity.kind, velocity.side, velocity.unit) == ("cbfv", "left", "cm/s")
    assert_array_equal(velocity.samples, gapped(VELOCITY, 600, 400))
    assert_array_equal(pressure.samples, gapped(PRESSURE[1:], 0, 201))  # the first is -99999
    assert events(recording) == [(3.5, "[withheld] ([withheld]) coughs")]


def test_icmplus_trends_flags_and_events(tmp_path):
    with h5py.File(path := icmplus(tmp_path), "a") as file:
        file["numerics/abp"] = file["numerics/hr"] = np.arange(10.0)
        file["numerics/abp"].attrs["Index"] = np.array([(0, START_US - 2_000_000, 10, 1)], INDEX)
        file["numerics/hr.index"] = np.array([(0, START_US, 10, 0)], INDEX)
        file["waves/abp.quality"] = np.array([(START_US, 4)], [("time", "<u8"), ("value", "<u4")])
        file["annotations/events"] = [
            b'<a><Event Name="Tilt" StartTime="19/08/2021 07:56:50"/></a>'
        ]
    recording = tcdflow.read(path)
    trend = by_label(recording)["abp (trend)"]
    assert (trend.kind, trend.samples.tolist()) == (None, list(range(2, 10)))
    assert {(0, "abp quality 4"), (5.14, "Tilt")} < set(events(recording))
    assert "'hr' is left out" in recording.warnings[0]


def test_icmplus_index_is_not_believed_beyond_the_samples(tmp_path):
    recording = tcdflow.read(icmplus(tmp_path, [(0, 0, 10**15, 100)]))
    assert_array_equal(by_label(recording)["fvl"].samples, VELOCITY)
    assert SHORT in recording.warnings[0]


def test_hdf5_is_read_only_from_its_own_file(tmp_path):
    (tmp_path / "other").write_bytes(bytes(800))
    with h5py.File(path := icmplus(tmp_path), "a") as file:
        file.create_dataset("waves/icp", (100,), "f8", external=[(str(tmp_path / "other"), 0, 800)])
    assert "other files" in refusal(path)
    with h5py.File(path, "w") as file:
        file["mcav"] = VELOCITY
    assert "not in the layout of ICM+" in refusal(path)


@pytest.mark.parametrize(("record_s", "bdf"), [(1, False), (0.1, False), (4, False), (0.3, True)])
def test_edf_rate_does_not_assume_records_of_one_second(tmp_path, record_s, bdf):
    recording = tcdflow.read(edf(tmp_path, record_s, bdf=bdf))
    assert [each.rate_hz for each in recording.channels] == [100, 50]
    assert_allclose(recording.channels[0].samples, VELOCITY, atol=0.002)
    assert events(recording) == [(2.5, "[withheld], born [withheld], stands"), (11.5, "café")]
    assert recording.started_at == datetime(2024, 2, 3, 9, 30)


def test_edf_channels_with_one_label_are_both_kept(tmp_path):
    recording = tcdflow.read(edf(tmp_path, labels=("MCA", "MCA")))
    assert_allclose(by_label(recording)["MCA (2)"].samples, PRESSURE[::2], atol=0.002)


def test_edf_plus_d_keeps_its_gap(tmp_path):
    path = patch(edf(tmp_path), 192, b"EDF+D")
    path.write_bytes(re.sub(rb"\+1([01])(\.5\x15|\x14\x14)", rb"+3\1\2", path.read_bytes()))
    recording = tcdflow.read(path)
    assert_allclose(recording.channels[0].samples, gapped(VELOCITY, 1000, 2000), atol=0.002)
    assert events(recording)[1] == (31.5, "café")


@pytest.mark.parametrize(("stated", "warning"), [(b"99999999", SHORT), (b"3 ", "All are read")])
def test_edf_count_of_records_is_checked_against_the_file(tmp_path, stated, warning):
    recording = tcdflow.read(patch(edf(tmp_path), 236, stated))
    assert recording.duration_s == 12
    assert warning in recording.warnings[0]


def test_edf_cut_short_loses_only_its_last_record(tmp_path):
    recording = tcdflow.read(cut(edf(tmp_path), -5))
    assert_allclose(recording.channels[0].samples, VELOCITY[:1100], atol=0.002)
    assert "11 s of 12 s" in recording.warnings[0]
    assert tcdflow.read(patch(edf(tmp_path), 236, b"-1")).warnings == ()


def test_edf_signal_without_a_scale_is_not_given_as_counts(tmp_path):
    recording = tcdflow.read(patch(edf(tmp_path), 256 + 3 * 104, b"        "))
    assert list(by_label(recording)) == ["ABP"]
    assert "no scale" in recording.warnings[0]


def test_edf_latin_1_annotation_is_read(tmp_path):
    path = edf(tmp_path)
    path.write_bytes(path.read_bytes().replace("café".encode(), "cafés".encode("latin-1")))
    assert events(tcdflow.read(path))[1] == (11.5, "cafés")


def test_wfdb_segments_keep_their_gaps(tmp_path):
    wfdb(tmp_path, "a"), wfdb(tmp_path, "b")
    (tmp_path / "all_layout.hea").write_text("all_layout 1 100 0\n~ 0 100/cm/s 16 0 0 0 0 MCA\n")
    path = tmp_path / "all.hea"
    path.write_text("all/4 2 100 2700\nall_layout 0\na 1200\n~ 300\nb 1200\n")
    assert_allclose(tcdflow.read(path).channels[0].samples, gapped(np.tile(ROUNDED, 2), 1200, 300))
    path.write_text("all/3 2 100\na 1200\n~ 900000000000\nb 1200\n")
    assert "over the limit" in refusal(path)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_wfdb_notes_are_events(tmp_path):
    from wfdb import wrann

    notes = ["## unknown", "", f"{NAME} stands"]
    symbols, samples = ['"', "N", '"'], np.array([0, 100, 500])
    wrann("rec", "atr", samples, symbols, aux_note=notes, fs=200, write_dir=str(tmp_path))
    assert events(tcdflow.read(wfdb(tmp_path))) == [(2.5, "[withheld] stands")]


def test_wfdb_length_is_checked_against_the_file(tmp_path):
    recording = tcdflow.read(wfdb(tmp_path, record="2 100 900000000000"))
    assert_allclose(recording.channels[0].samples, ROUNDED)
    assert SHORT in recording.warnings[0]
    path = wfdb(tmp_path)
    patch(path.with_suffix(".dat"), 400, b"\1\1")
    assert "'MCA' fails its checksum" in tcdflow.read(path).warnings[0]
    path.with_suffix(".dat").unlink()
    assert "needs rec.dat" in refusal(path)


def test_wfdb_defaults_for_an_ecg_are_not_taken_over(tmp_path):
    path = wfdb(tmp_path, record="2", gains=("100", "0/mmHg"))
    assert "--rate" in refusal(path)
    recording = tcdflow.read(path, rate_hz=100)
    assert [each.unit for each in recording.channels] == [None, "a.u."]
    assert recording.duration_s == 12


def test_wfdb_reads_only_files_in_its_own_folder(tmp_path):
    (folder := tmp_path / "visit [1]").mkdir()
    path = wfdb(folder)
    assert tcdflow.read(path).duration_s == 12
    path.write_text(path.read_text().replace("rec.dat", "../rec.dat"))
    assert "outside its folder" in refusal(path)


@pytest.mark.parametrize("compressed", [False, True])
def test_biopac_segments_keep_their_gap_and_rates(tmp_path, compressed):
    markers = (0, "apnd", 0), (600, "apnd", 10), (700, "flag", 99), (2**32 - 5, "flag", 0)
    recording = tcdflow.read(biopac(tmp_path, markers, compressed))
    assert_allclose(recording.channels[0].samples, gapped(ROUNDED, 600, 400))
    assert_allclose(recording.channels[1].samples, gapped(DIGITS[::2, 1] / 100, 300, 200))
    assert events(recording) == [(0, "apnd"), (10, "apnd"), (11, "flag")]


def test_biopac_pause_of_unknown_length_still_parts_the_segments(tmp_path):
    recording = tcdflow.read(biopac(tmp_path, [(600, "apnd", 10)]))
    assert_allclose(recording.channels[0].samples, gapped(ROUNDED, 600, 100))
    assert "unknown length" in recording.warnings[0]


def test_biopac_length_is_checked_against_the_file(tmp_path, capfd):
    recording = tcdflow.read(cut(biopac(tmp_path, count=2**30), -1000))
    assert_allclose(recording.channels[0].samples, ROUNDED[:892])
    assert SHORT in recording.warnings[0]
    assert "expands to more" in refusal(biopac(tmp_path, compressed=True, count=2**30))
    assert "damaged" in refusal(biopac(tmp_path, compressed=True, count=100))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("write", "library", "extra"), [(wfdb, "wfdb", "wfdb"), (biopac, "bioread", "biopac")]
)
def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, write, library, extra):
    path = write(tmp_path)
    monkeypatch.setitem(sys.modules, library, None)
    assert f"pip install {library}" in refusal(path)
    assert f'pip install ".[{extra}]"' in refusal(path)
