"""Doing what a refusal says reads the file. All files are simulated."""

import gzip

import numpy as np
import pytest

import tcdflow
from binary_files import PRESSURE, VELOCITY, edf, mat, multidop, npz, patch, refusal, wfdb
from tcdflow.readers.discovery.folders import group, walk
from text_files import table, write

ECHO = np.random.default_rng(0).normal(size=(4000, 2)) @ [1, 1j]
PICTURE = np.random.default_rng(0).random((64, 600))
AXES = {"rate_hz": 200, "carrier_hz": 2e6, "envelope": {"first_row_hz": 3000, "last_row_hz": 0}}

OPTIONS = {
    "no label": (lambda f: npz(f, x=VELOCITY, fs=100), '"x=KIND"', {"channels": {"x": "cbfv"}}),
    "no rate": (lambda f: npz(f, mcav=VELOCITY), "--rate", {"rate_hz": 100}),
    "two rates": (lambda f: npz(f, mcav=VELOCITY, fs=100, dt=1), "--rate HZ", {"rate_hz": 100}),
    "two lengths": (
        lambda f: npz(f, mcav=VELOCITY, abp=PRESSURE[::2]),
        "--rate for one length, and --channel NAME=ignore",
        {"rate_hz": 100, "channels": {"abp": "ignore"}},
    ),
    "wfdb rate": (lambda f: wfdb(f, record="2 0 1200"), "--rate HZ", {"rate_hz": 100}),
    "edf record": (lambda f: patch(edf(f), 244, b"0"), "--rate HZ", {"rate_hz": 100}),
    "no carrier": (lambda f: npz(f, iq=ECHO, prf=4000), "--carrier 2e6", {"carrier_hz": 2e6}),
    "no axes": (lambda f: npz(f, spec=PICTURE), "--trace first_row_hz", AXES),
}


@pytest.mark.parametrize("case", OPTIONS)
def test_the_option_that_a_refusal_names_reads_the_file(tmp_path, case):
    make, advice, options = OPTIONS[case]
    path = make(tmp_path)
    assert advice in refusal(path)
    channel = tcdflow.read(path, **options).pulse_channels[0]
    assert channel.kind == "cbfv"
    assert channel.rate_hz == options.get("rate_hz", channel.rate_hz)


SHIFTS, TIMES = np.linspace(3000, 0, 64), np.arange(600) / 200
SPECTROGRAM = {"spec": PICTURE, "f": SHIFTS, "t": TIMES, "f0": 2e6}
VARIABLES = {
    "as fs_NAME": ({"mcav": VELOCITY, "abp": PRESSURE[::2], "fs": 100}, {"fs_abp": 50}),
    "as fs_abp": ({"abp": PRESSURE, "fs": 100, "sr": 50}, {"fs_abp": 100}),
    "with its rate as fs": ({"note": "x"}, {"mcav": VELOCITY, "fs": 100}),
    "at its full rate": ({"mcav": VELOCITY[::10], "fs": 10}, {"mcav": VELOCITY, "fs": 100}),
    "repetition frequency, in hertz": ({"iq": ECHO, "prf": 4, "f0": 2e6}, {"prf": 4000}),
    "as f (Hz) and t (s)": ({"spec": PICTURE, "f0": 2e6}, SPECTROGRAM),
    "Check its axes": (SPECTROGRAM | {"t": TIMES * 100}, {"t": TIMES}),
    "in Hz or cm/s": (SPECTROGRAM | {"f": SHIFTS / 1000}, {"f": SHIFTS}),
    "Fill them with NaN": (
        SPECTROGRAM | {"t": TIMES + (TIMES >= 2)},
        {"spec": np.insert(PICTURE, [400] * 200, np.nan, axis=1), "t": np.arange(800) / 200},
    ),
}


@pytest.mark.parametrize("advice", VARIABLES)
def test_saving_what_a_refusal_asks_for_reads_the_file(tmp_path, advice):
    variables, mended = VARIABLES[advice]
    assert advice in refusal(mat(tmp_path, variables))
    assert tcdflow.read(mat(tmp_path, variables | mended)).pulse_channels


@pytest.mark.parametrize(
    ("given", "advice", "mended"),
    [
        ({"carrier_hz": 2}, "--carrier 2e6", {"carrier_hz": 2e6}),
        ({"carrier_hz": 4e6}, "Leave --carrier out", {}),
        ({"rate_hz": 5000}, "Leave --rate out", {}),
    ],
)
def test_a_wrong_option_is_mended_as_the_refusal_says(tmp_path, given, advice, mended):
    path = npz(tmp_path, iq=ECHO, prf=4000, f0=2e6)
    assert advice in refusal(path, **given)
    assert tcdflow.read(path, **mended).pulse_channels


def test_moving_files_as_a_refusal_says_reads_them(tmp_path):
    (folder := tmp_path / "a::b").mkdir()
    assert "Rename it" in refusal(wfdb(folder))
    assert tcdflow.read(folder.rename(tmp_path / "ab") / "rec.hea").pulse_channels
    log = multidop(tmp_path).rename(tmp_path / "ab" / "SCAN.TX0")
    assert "in one folder" in refusal(log)
    assert tcdflow.read(log.rename(tmp_path / log.name)).pulse_channels


BINARY = bytes(range(256))
NATIVE = {
    "visit.adicht": (BINARY, "LabChart text"),
    "VISIT.ADICHT": (b"looks like text", "LabChart text"),
    "visit.smrx": (BINARY, "Spike2"),
    "spike": (b"\6\0(C) CED 87" + BINARY, "Spike2"),
    "case.vital": (gzip.compress(b"VITA\3\0\0\0" + BINARY), "EDF or CSV"),
    "IM0001": (bytes(128) + b"DICM" + BINARY, "DICOM"),
    "scan.dcm": (BINARY, "DICOM"),
}


def test_a_native_file_is_named_with_what_to_export_even_in_a_folder(tmp_path):
    for name, (content, advice) in NATIVE.items():
        assert advice in refusal(write(tmp_path, content, name))
    assert {each.path.name for each in group(walk([tmp_path])).recordings} == set(NATIVE)


def test_a_table_under_a_native_extension_is_read(tmp_path):
    assert tcdflow.read(write(tmp_path, table(), "export.smr")).pulse_channels
