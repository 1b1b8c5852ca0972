"""Accuracy floors on the real reference signals."""

import h5py
import numpy as np
import pytest

from detection_cases import PUBLISHED, onsets_s
from scoring import Score, score
from shared_data import device, reference, reference_names
from tcdflow import Channel, Parameters
from tcdflow.evaluation.detection import detect


def group_score(group, params):
    total = Score()
    for name in reference_names(group):
        samples, about = reference(name)
        channel = Channel(name, samples, float(about["rate_hz"]), kind=about["kind"])
        found_s = detect(channel, params, "peak" if about["kind"] == "ppg" else "onset")
        total += score(about, found_s)
    return total


@pytest.mark.parametrize(
    ("group", "f1", "steady"),
    [
        ("ecg", 100, 99.5),
        ("ordinary", 99.9, 97),
        ("hard", 97, 83),
        ("stressed", 99.8, 95),
        ("abp", 99.9, 99.5),
        ("icp", 99.4, 99),
        ("ppg", 99.8, 98.5),
    ],
)
def test_default_reaches_its_targets(group, f1, steady):
    result = group_score(group, Parameters())
    assert result.f1 >= f1
    assert result.steady >= steady


@pytest.mark.parametrize(
    ("group", "f1", "steady"),
    [("ecg", 100, 100), ("ordinary", 99.97, 97.4), ("hard", 93.9, 81.9)],
)
def test_published_matches_an_independent_reading_of_the_paper(group, f1, steady):
    result = group_score(group, PUBLISHED)
    assert (result.f1, result.steady) == pytest.approx((f1, steady), abs=0.2)


def published_on(fault):
    samples, about = reference(f"labchart_b_{fault}")
    channel = Channel(fault, samples, float(about["rate_hz"]), kind="cbfv")
    return score(about, detect(channel, PUBLISHED, "onset"))


@pytest.mark.parametrize(("fault", "missed"), [("gain_drop", 84), ("early_spikes", 109)])
def test_published_misses_as_many_stressed_beats_as_the_independent_reading(fault, missed):
    assert published_on(fault).missed == missed


def test_published_takes_the_rebound_from_a_dropout_for_an_upstroke():
    """This is no match: the independent reading has 15 missed and 23 extra."""
    result = published_on("dropouts")
    assert (result.missed, result.extra) == (11, 41)


@pytest.mark.parametrize(("group", "f1"), [("ecg", 100), ("ordinary", 99.5), ("abp", 99.9)])
def test_zong_finds_the_beats_of_clear_signals(group, f1):
    assert group_score(group, Parameters.model_validate({"onsets": {"method": "zong"}})).f1 >= f1


def test_an_hour_of_weak_icp_has_the_beats_of_its_arterial_pressure():
    with h5py.File(device("icmplus.hdf5")) as file:
        abp, icp = file["waves/art"][:], file["waves/icp"][:]
    about = {"beats_s": onsets_s(abp, kind="abp"), "same_channel": False, "skip_s": []}
    assert score(about, onsets_s(icp, kind="icp")).f1 >= 97


@pytest.mark.parametrize("name", ["NOISY.TW0", "NOISY.TW2", "NOISY.TW4"])
def test_an_envelope_full_of_dropouts_keeps_its_steady_rhythm(name):
    blocks = np.fromfile(device(f"multidop/{name}"), "<i2").reshape(-1, 2, 64)
    length_s = np.diff(onsets_s(blocks[:, 1].ravel()))
    assert np.median(length_s) == pytest.approx(0.8, abs=0.05)
    assert np.mean(abs(length_s / np.median(length_s) - 1) < 0.25) > 0.9
