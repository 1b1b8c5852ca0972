"""LabChart's MAT export, plain MAT files and NPZ, all simulated."""

import struct
import zipfile
import zlib
from datetime import datetime

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tcdflow
from binary_files import (
    NAME,
    PRESSURE,
    VELOCITY,
    by_label,
    cut,
    events,
    gapped,
    labchart,
    mat,
    npz,
    patch,
    refusal,
)

TIME_S = np.arange(1200) / 100


def summary(recording):
    return [(each.label, each.kind, each.rate_hz) for each in recording.channels]


def test_labchart_blocks_keep_their_gap_rates_and_comments(tmp_path):
    recording = tcdflow.read(labchart(tmp_path))
    assert summary(recording) == [("MCA", "cbfv", 100), ("ABP", "abp", 50)]
    assert_array_equal(recording.channels[0].samples, gapped(VELOCITY, 600, 400))
    assert_array_equal(recording.channels[1].samples, gapped(PRESSURE[::2], 300, 200))
    assert events(recording) == [(1.5, "rest"), (10.5, "stand")]
    assert recording.started_at == datetime(2022, 1, 27, 12)


def test_labchart_integers_are_offset_then_scaled(tmp_path):
    scale = {"scaleoffset": np.full((3, 2), 10.0), "scaleunits": np.full((3, 2), 0.5)}
    recording = tcdflow.read(labchart(tmp_path, data=np.arange(1800, dtype=np.int16), **scale))
    assert recording.channels[0].samples[:3].tolist() == [5, 5.5, 6]


def test_labchart_channel_that_changes_unit_is_split(tmp_path):
    units = {"unittext": np.array(["cm/s", "mmHg", "V   "])}
    units["unittextmap"] = np.array([[1.0, 3], [2, 2], [-1, -1]])
    recording = tcdflow.read(labchart(tmp_path, **units))
    before, after = by_label(recording)["MCA"], by_label(recording)["MCA (2)"]
    assert (before.unit, before.duration_s, after.unit) == ("cm/s", 6, "V")
    assert_array_equal(after.samples, gapped(VELOCITY[600:], 0, 1000))
    assert "changes its rate or unit" in recording.warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dataend": np.array([[600, 1e12], [900, 1800], [-1, -1]])}, "shorter than its header"),
        ({"blocktimes": np.array([738_548.0, 739_548])}, "over the limit"),
        ({"blocktimes": np.array([738_548.0, 738_547])}, "backwards"),
        ({"samplerate": np.zeros((3, 2))}, "rate of 0 Hz"),
    ],
)
def test_labchart_with_an_impossible_header_is_refused(tmp_path, change, cause):
    assert cause in refusal(labchart(tmp_path, **change))


@pytest.mark.parametrize("version", ["4", "6", "7", "7.3"])
def test_every_version_gives_the_same_samples(tmp_path, version):
    recording = tcdflow.read(mat(tmp_path, version=version))
    assert sorted(summary(recording)) == [("abp", "abp", 100), ("mcav", "cbfv", 100)]
    assert_array_equal(by_label(recording)["mcav"].samples, VELOCITY)
    assert NAME not in repr(recording)


@pytest.mark.parametrize("version", ["4", "6", "7", "7.3"])
def test_a_file_cut_short_is_refused(tmp_path, version):
    assert "cut short" in refusal(cut(mat(tmp_path, version=version), 12_000))


LAYOUTS = {
    "time vector": {"t": TIME_S + 50, "mcav": VELOCITY},
    "time in ms": {"time_ms": TIME_S * 1000, "mcav": VELOCITY[:, None]},
    "interval": {"mcav": VELOCITY, "dt": 0.01},
    "struct named after the patient": {NAME: {"mcav": VELOCITY, "Fs": 100}},
    "rate in a header": {"mcav": VELOCITY, "header": {"sampling_rate": 100}},
    "struct for a channel": {"mcav": {"values": VELOCITY, "interval": 0.01, "units": "cm/s"}},
    "AcqKnowledge": {
        "data": np.column_stack([TIME_S * 0, VELOCITY]),
        "labels": np.array(["spare", "mcav"], dtype=object),
        "isi": 10.0,
        "isi_units": "ms",
    },
    "beat series beside it": {"mcav": VELOCITY, "fs": 100, "Q": np.arange(40.0)},
    "lead I and cardiac output": {"mcav": VELOCITY, "fs": 100, "I": TIME_S, "Q": TIME_S},
}


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_ordinary_layouts_give_the_same_channel(tmp_path, layout, version):
    (channel,) = tcdflow.read(mat(tmp_path, LAYOUTS[layout], version)).pulse_channels
    assert (channel.label, channel.kind, channel.rate_hz) == ("mcav", "cbfv", 100)
    assert_array_equal(channel.samples, VELOCITY)


def test_a_jump_in_the_time_vector_is_a_gap(tmp_path):
    path = mat(tmp_path, {"t": TIME_S + 3 * (TIME_S >= 6), "mcav": VELOCITY})
    assert_array_equal(tcdflow.read(path).channels[0].samples, gapped(VELOCITY, 600, 300))


def test_each_signal_may_have_its_own_rate(tmp_path):
    path = mat(tmp_path, {"mcav": VELOCITY, "fs": 100, "abp": PRESSURE[::2], "fs_abp": 50})
    assert sorted(summary(tcdflow.read(path))) == [("abp", "abp", 50), ("mcav", "cbfv", 100)]


def test_structs_give_the_side(tmp_path):
    path = mat(tmp_path, {"left": {"mca": VELOCITY}, "right": {"mca": VELOCITY}, "fs": 100})
    assert [each.side for each in tcdflow.read(path).channels] == ["left", "right"]


def test_a_rate_is_never_guessed(tmp_path):
    path = mat(tmp_path, {"mcav": VELOCITY})
    assert "--rate" in refusal(path)
    assert tcdflow.read(path, rate_hz=100).duration_s == 12
    assert "contradicts --rate" in refusal(mat(tmp_path), rate_hz=125)
    assert "several rates" in refusal(mat(tmp_path, {"mcav": VELOCITY, "fs": 100, "dt": 1}))
    assert "advances at 100" in refusal(mat(tmp_path, {"mcav": VELOCITY, "fs": 50, "t": TIME_S}))


def test_one_rate_for_vectors_of_different_lengths_is_ambiguous(tmp_path):
    path = mat(tmp_path, {"mcav": VELOCITY, "abp": PRESSURE[::2], "fs": 100})
    assert "which rate" in refusal(path)
    assert summary(tcdflow.read(path, channels={"abp": "ignore"})) == [("mcav", "cbfv", 100)]
    path = mat(tmp_path, {"mcav": VELOCITY, "ecg": np.zeros(12_000), "fs": 1000})
    assert "which rate" in refusal(path)
    recording = tcdflow.read(path, rate_hz=100)
    assert summary(recording) == [("mcav", "cbfv", 100)]
    assert "'ecg'" in recording.warnings[0]


def test_an_unlabelled_matrix_is_refused_with_its_columns(tmp_path):
    path = mat(tmp_path, {NAME: {"data": np.stack([PRESSURE, VELOCITY])}, "fs": 100})
    assert "'data 2'" in refusal(path)
    assert NAME not in refusal(path)
    assert_allclose(tcdflow.read(path, channels={"2": "cbfv"}).pulse_channels[0].samples, VELOCITY)


def test_a_file_of_settings_says_what_to_save(tmp_path):
    assert "no vector of samples" in refusal(mat(tmp_path, {"fs": 100, "note": "x"}))


def test_sizes_are_checked_before_they_are_allocated(tmp_path):
    path = patch(mat(tmp_path, version="4"), 4, struct.pack("<2i", 2**30, 2**30))
    assert "cut short" in refusal(path)
    path = mat(tmp_path, {"c": np.array([1.0, 2.0], dtype=object)}, "6")
    assert "damaged" in refusal(patch(path, 160, struct.pack("<2i", 2**20, 2**20)))
    packed = zlib.compress(struct.pack("<2I", 14, 2**31) + bytes(1000))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<2I", 15, len(packed)) + packed)
    assert "expands to more" in refusal(path)
    with h5py.File(mat(tmp_path, version="7.3"), "a") as file:
        file.create_dataset("icp", (1, 10**9), "f8", chunks=(1, 1000))
    assert "expands to more" in refusal(path)


@pytest.mark.parametrize(
    ("offset", "content"), [(156, bytes(4)), (152, b"\5\0\1\0"), (176, b"\x63\0")]
)
def test_text_with_no_shape_or_an_unknown_type_is_refused(tmp_path, offset, content):
    assert "damaged" in refusal(patch(mat(tmp_path, {"c": "abcdef"}, "6"), offset, content))


def test_npz_is_read_like_mat_and_never_unpickled(tmp_path):
    path = npz(tmp_path, mcav=VELOCITY, fs=100, about=np.array({"name": NAME}, dtype=object))
    assert summary(tcdflow.read(path)) == [("mcav", "cbfv", 100)]


def test_npz_sizes_are_checked_before_they_are_allocated(tmp_path):
    path = tmp_path / "arrays.npz"
    np.savez_compressed(path, mcav=np.zeros(3_000_000), fs=100)
    assert "expands to more" in refusal(path)
    with zipfile.ZipFile(path, "w") as archive, archive.open("mcav.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
        np.lib.format.write_array_header_1_0(member, header)
    assert "cut short" in refusal(path)
