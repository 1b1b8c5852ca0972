"""Breaths in CapnoBase's capnograms, and end-tidal CO2 against simulated truth."""

import numpy as np
import pytest

from shared_data import shared
from tcdflow import Channel, Recording, analyze_recording
from tcdflow.signal.protocols.breaths import find_breaths
from tcdflow.signal.protocols.breaths_stage import names_co2
from tcdflow.simulation.capnograms import capnogram

PERIODS = {"periods": {"air": {"span_s": [0, 95]}, "gas": {"span_s": [110, 200]}}}


def inhaling(rate_hz=50, **options):
    on = np.arange(200 * rate_hz) >= 100 * rate_hz
    return capnogram(38.0 + 10 * on, rate_hz, inspired_mmhg=38.0 * on, **options)


def by_period(samples, unit="mmHg", **breaths):
    recording = Recording("simulated", (Channel("EtCO2", samples, 50, unit),))
    study = analyze_recording(recording, {"protocol": PERIODS, "breaths": breaths})
    return study.end_tidal_by_period


def test_expirations_agree_with_capnobases_rater():
    hits = total = 0
    for path in shared("breaths").glob("*.npz"):
        with np.load(path) as case:
            found, labelled = find_breaths(case["co2"].astype(float), 100), case["expiration_s"]
        hits += (np.abs(found.start_s[:, None] - labelled) <= 0.5).any(axis=0).sum()
        total += len(found.start_s) + len(labelled)
        assert "clipped" not in found.reason
    assert 2 * hits / total >= 0.99


@pytest.mark.parametrize(("rate_hz", "per_min"), [(10, 14), (50, 6), (50, 35), (1000, 14)])
def test_every_breath_is_found_while_the_troughs_rise(rate_hz, per_min):
    truth = inhaling(rate_hz, breaths_per_min=per_min)
    found = find_breaths(truth.samples, rate_hz)
    distance_s = np.abs(found.start_s[:, None] - truth.expiration_s)
    assert (distance_s.min(axis=0) > 0.3).sum() <= 1  # the gas is switched in mid-breath
    assert len(found.start_s) <= len(truth.expiration_s) + 1
    error = found.end_tidal[distance_s.argmin(axis=0)] - truth.end_tidal
    assert np.nanmedian(np.abs(error)) < 0.5


@pytest.mark.parametrize(
    ("unit", "per_mmhg", "given"),
    [("mmHg", 1, {}), ("kPa", 0.13332, {}), ("%", 100 / 713, {"barometric_mmhg": 760})],
)
def test_end_tidal_co2_is_given_in_mmhg(unit, per_mmhg, given):
    periods = by_period(inhaling().samples * per_mmhg, unit, **given)
    assert periods.end_tidal.tolist() == pytest.approx([38, 48], abs=0.3)
    assert {*periods.unit, *periods.form} == {"mmHg", "capnogram"}


def test_per_cent_stays_per_cent_without_a_barometric_pressure():
    assert set(by_period(inhaling().samples / 7.13, "%").unit) == {"%"}


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_held_trend_is_known_by_its_shape_and_its_zeros_are_left_out(noise):
    random = np.random.default_rng(0)
    held = np.repeat(38 + 10 * (np.arange(50) >= 25) + random.normal(0, 0.5, 50), 200)
    held[2000:2600] = 0
    periods = by_period(held + random.normal(0, noise, len(held)))
    assert periods.end_tidal.tolist() == pytest.approx([38, 48], abs=0.3)
    assert set(periods.form) == {"trend"}


@pytest.mark.parametrize("scale", [0, np.nan, 0.1])
def test_an_unplugged_channel_has_no_breaths(scale):
    noise = scale * np.random.default_rng(0).normal(size=10_000)
    assert set(by_period(noise, None).status) == {"no_breaths"}


@pytest.mark.parametrize(
    ("name", "status"), [("healthy.DAT", "implausible"), ("stroke_first_half.DAT", "clipped")]
)
def test_a_doubtful_capnogram_gives_a_status_and_no_number(name, status):
    (row,) = analyze_recording(shared(f"devices/{name}")).end_tidal.itertuples()
    assert (row.status, row.form, np.isnan(row.end_tidal)) == (status, "capnogram", True)


def test_a_channel_can_be_named_and_one_that_is_absent_says_so():
    recording = Recording("simulated", (Channel("Analog 2", inhaling().samples, 50, "V"),))
    for name, status in (("analog 2", "ok"), ("Analog 3", "no_channel")):
        study = analyze_recording(recording, {"breaths": {"channel": name, "unit": "mmHg"}})
        assert study.end_tidal.status.tolist() == [status]


def test_only_expired_co2_is_taken_by_its_label():
    assert all(map(names_co2, ["CO2", "PetCO₂ (kPa)", "et_co2", "%CO2", "Capnogram"]))
    assert not any(map(names_co2, ["FiCO2", "VCO2", "tcpCO2", "CO2 resp rate", "SpO2", "CO"]))
