"""Driven frequencies and the stored spectra. All but the CARNet sample is simulated."""

import numpy as np
import pandas as pd
import pytest

from pressure_cases import carnet_sample, of_beat_means

TIME_S = np.arange(3000) / 10
NOISE = np.random.default_rng(0).normal(0, 0.5, (2, 3000))


def test_the_carnet_sample_gives_the_values_of_caaos():
    rows = of_beat_means("driven", *carnet_sample())
    assert [
        (r["frequency_hz"], round(r["gain"], 4), round(r["phase_deg"], 2), round(r["coherence"], 4))
        for r in rows
    ] == [(0.05, 0.5592, 69.38, 0.4490), (0.1, 0.9949, 29.65, 0.7408)]


@pytest.mark.parametrize("frequency_hz", [0.03, 1 / 12, 0.125])
def test_any_frequency_falls_on_a_bin(frequency_hz):
    angle = 2 * np.pi * frequency_hz * TIME_S
    abp, velocity = 90 + 10 * np.sin(angle), 50 + 7 * np.sin(angle + np.radians(40))
    (row,) = of_beat_means(
        "driven", abp + NOISE[0], velocity + NOISE[1], driven={"frequencies_hz": frequency_hz}
    )
    assert [row["gain"], row["gain_percent"], row["phase_deg"]] == pytest.approx(
        [0.7, 1.4, 40], rel=0.02
    )
    assert row["window_s"] * frequency_hz == pytest.approx(round(100 * frequency_hz), abs=0.01)


def test_an_incoherent_frequency_has_no_gain_or_phase():
    rows = of_beat_means("driven", 90 + NOISE[0], 50 + NOISE[1])
    assert {(r["status"], r["gain"], r["phase_deg"]) for r in rows} == {
        ("low_coherence", None, None)
    }


def test_a_frequency_that_the_samples_cannot_hold_is_not_measured():
    settings = {"frequencies_hz": [0.1, 0.3]}
    rows = of_beat_means("driven", 90 + NOISE[0], 50 + NOISE[0], 0.5, driven=settings)
    assert [row["status"] for row in rows] == ["ok", "too_slow"]


def test_each_band_is_the_mean_of_its_stored_bins():
    bins = pd.DataFrame(of_beat_means("spectra", *carnet_sample()))
    for band in of_beat_means("transfer", *carnet_sample()):
        own = bins[bins.frequency_hz.between(band["low_hz"], band["high_hz"], "left")]
        assert own.coherence.mean() == pytest.approx(band["coherence"])
        assert own.gain[own.coherent].mean() == pytest.approx(band["gain"])
        assert own.phase_deg[own.coherent].mean() == pytest.approx(band["phase_deg"])
