"""A rate that a simulated MAT or NPZ file states is used, and only for its own signals."""

import numpy as np
import pytest

import tcdflow
from binary_files import PRESSURE, VELOCITY, mat, npz, refusal

HALF = PRESSURE[::2]
ECHO = np.random.default_rng(0).normal(size=(4000, 2)) @ [1, 1j]


def cells(*items):
    array = np.empty(len(items), dtype=object)
    for number, item in enumerate(items):
        array[number] = item
    return array


def rates(recording):
    return {each.label: each.rate_hz for each in recording.channels}


TWO_RATES = {
    "a struct each": {"mcav": {"data": VELOCITY, "fs": 100}, "abp": {"data": HALF, "fs": 50}},
    "a header in each": {
        "mcav": {"data": VELOCITY, "hdr": {"fs": 100}},
        "abp": {"data": HALF, "hdr": {"fs": 50}},
    },
    "a struct of rates": {"mcav": VELOCITY, "abp": HALF, "fs": {"mcav": 100, "abp": 50}},
    "named in a header": {"mcav": VELOCITY, "abp": HALF, "info": {"fs_mcav": 100, "fs_abp": 50}},
    "named by kind": {"mcav": VELOCITY, "abp": HALF, "fs_tcd": 100, "fs_bp": 50},
    "a struct array": {
        "channel": np.array(
            [("mcav", VELOCITY, 100), ("abp", HALF, 50)],
            [("label", "O"), ("data", "O"), ("fs", "O")],
        )
    },
    "cells": {"data": cells(VELOCITY, HALF), "labels": cells("mcav", "abp"), "fs": [100, 50]},
    "other spellings": {
        "mcav": {"data": VELOCITY, "fsample": "100 Hz"},
        "abp": {"data": HALF, "dt_ms": 20},
    },
}


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("layout", TWO_RATES)
def test_each_signal_gets_its_stated_rate(tmp_path, layout, version):
    recording = tcdflow.read(mat(tmp_path, TWO_RATES[layout], version))
    assert (rates(recording), recording.warnings) == ({"mcav": 100, "abp": 50}, ())


def test_times_without_a_unit_may_be_milliseconds(tmp_path):
    path = mat(tmp_path, {"EEG": {"mcav": VELOCITY, "srate": 100, "times": 10 * np.arange(1200)}})
    assert rates(tcdflow.read(path)) == {"mcav": 100}


def test_structs_keep_each_signal_recognisable(tmp_path):
    visits = np.array([(VELOCITY, 100), (VELOCITY[::2], 50)], [("mcav", "O"), ("fs", "O")])
    others = {"ecg": {"data": HALF, "fs": 50}, "Ch3": {"title": "CO2", "values": HALF, "fs": 50}}
    recording = tcdflow.read(mat(tmp_path, {"s": visits} | others))
    assert rates(recording) == {"mcav": 100, "mcav (2)": 50, "ecg": 50, "CO2": 50}
    assert (len(recording.pulse_channels), recording.warnings) == (2, ())


def test_a_struct_without_a_pulse_keeps_its_rate_and_lends_it_to_no_other_length(tmp_path):
    co2 = {"co2": HALF, "fs": 50}
    path = mat(tmp_path, {"flow": {"mcav": VELOCITY, "fs": 100}, "gas": co2})
    assert rates(tcdflow.read(path)) == {"mcav": 100, "co2": 50}
    path = mat(tmp_path, {"mcav": VELOCITY, "gas": co2})
    assert "--rate" in refusal(path)
    assert rates(tcdflow.read(path, rate_hz=100)) == {"mcav": 100, "co2": 50}


@pytest.mark.parametrize(
    ("beside", "expected"),
    [
        ({"fs": 100, "abp": PRESSURE}, {"abp": 100}),
        ({"fs": 2000, "abp": PRESSURE}, {"abp": 2000}),
        ({"fs": 20e6}, {}),
        ({"fs": 125}, {}),
    ],
    ids=["a pressure's", "a fast pressure's", "the scanner's", "an envelope's"],
)
def test_echoes_go_by_prf_whatever_fs_is_for(tmp_path, beside, expected):
    found = rates(tcdflow.read(npz(tmp_path, iq=ECHO, prf=4000, f0=2e6, **beside)))
    del found["iq envelope"]
    assert found == {"iq I": 4000, "iq Q": 4000} | expected


def test_echoes_that_may_have_been_recorded_as_sound_need_a_choice(tmp_path):
    path = npz(tmp_path, iq=ECHO, prf=4000, fs=8000, f0=2e6)
    assert "Pick one with --rate" in refusal(path)
    assert rates(tcdflow.read(path, rate_hz=8000))["iq I"] == 8000


def test_an_envelope_is_not_sampled_at_the_prf(tmp_path):
    assert rates(tcdflow.read(npz(tmp_path, mcav=VELOCITY, prf=8000, fs=100))) == {"mcav": 100}
    assert "--rate" in refusal(npz(tmp_path, mcav=VELOCITY, prf=8000))
