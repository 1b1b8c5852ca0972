"""Reference values are CAAos's. Signals are simulated unless they come from the shared data."""

import numpy as np
import pandas as pd
import pytest

from pressure_cases import analysed, carnet_sample, delayed, of_beat_means
from shared_data import shared
from tcdflow.signal.autoregulation import ari
from tcdflow.simulation import simulate

NOISE = np.random.default_rng(0).normal(0, 3, (2, 3072))


def ari_of(abp, velocity, rate_hz=10, **sections):
    (row,) = of_beat_means("ari", abp, velocity, rate_hz, **sections)
    return row


def test_all_50_frequency_responses_give_the_reference_index_or_its_refusal():
    expected = pd.read_csv(shared("ari/expected.csv"), index_col="case").ari.to_dict()
    found = {}
    for case, bins in pd.read_csv(shared("ari/responses.csv")).groupby("case"):
        transfer = (bins.gain * np.exp(1j * bins.phase_rad)).to_numpy()
        fit = ari.fit(ari.step_response(ari.impulse_response(transfer)))
        found[case] = fit.ari if fit else np.nan
    assert len(found) == 50
    assert found == pytest.approx(expected, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("step", [1, 2])
def test_the_carnet_sample_gives_the_reference_at_either_rate(step):
    abp, velocity = carnet_sample()
    row = ari_of(abp[::step], velocity[::step], 10 / step)
    assert (row["status"], row["window_count"], row["warning"]) == ("ok", 5, None)
    found = [row[name] for name in ("ari", "fit_error", "coherence", "coherence_limit")]
    assert found == pytest.approx([5.9116, 0.1049, 0.5227, 0.19], abs=5e-5)
    response, model = np.array(row["step_response"]), np.array(row["step_fit"])
    assert np.sqrt(np.mean((response - model) ** 2)) / response.max() == pytest.approx(
        0.1, abs=0.02
    )
    assert 0 <= row["step_time_s"][response.argmax()] < 1


def test_unrelated_signals_are_refused_for_their_coherence():
    row = ari_of(90 + NOISE[0], 50 + NOISE[1])
    assert (row["status"], row["ari"]) == ("low_coherence", None)
    assert row["coherence"] < row["coherence_limit"]


def test_fewer_windows_need_more_coherence():
    limits = [ari.coherence_limit(0.19, count) for count in (3, 5, 15)]
    assert limits == pytest.approx([0.296, 0.19, 0.068], abs=5e-4)


def test_a_response_unlike_any_grade_is_refused_but_kept():
    echoing = 50 + NOISE[0] + 0.9 * np.roll(NOISE[0], 30) - 2.5 * np.roll(NOISE[0], 50)
    row = ari_of(90 + NOISE[0], echoing)
    assert (row["status"], row["ari"], len(row["step_fit"])) == ("poor_fit", None, 51)
    assert ari_of(90 + NOISE[0], echoing, ari={"max_fit_error": 9})["status"] == "ok"


def test_velocity_that_falls_as_pressure_rises_has_no_index():
    row = ari_of(90 + NOISE[0], 50 - NOISE[0])
    assert (row["status"], row["ari"], row["step_fit"]) == ("negative_response", None, [])


@pytest.mark.parametrize("delay_s", [-1.0, -0.5, 0.3, 1.0])
def test_a_delay_in_beat_means_is_seen_in_the_response(delay_s):
    abp, velocity = carnet_sample()
    late = np.roll(abp, round(10 * delay_s))
    assert ari_of(late, velocity)["status"] == "delayed"
    removed = ari_of(late, velocity, autoregulation={"delay_s": delay_s})
    in_step = ari_of(abp[:-10], velocity[:-10])  # as short, so that it too has four windows
    assert removed["ari"] == pytest.approx(in_step["ari"], abs=0.05)


def test_a_delayed_pressure_has_no_index_until_the_delay_is_removed():
    channels = simulate(400, abp=True, rate_hz=100, autoregulation=0.9).channels
    (refused,) = analysed(delayed(channels, 1.0))("ari").itertuples()
    assert refused.status == "delayed"
    assert np.isnan(refused.ari)
    assert "autoregulation.delay_s" in refused.warning
    in_step = analysed(channels)("ari").ari[0]
    removed = analysed(delayed(channels, 1.0), autoregulation={"delay_s": 1.0})("ari").ari[0]
    assert removed == pytest.approx(in_step, abs=0.1)


def test_impaired_autoregulation_has_a_lower_index():
    intact, impaired = (
        analysed(simulate(400, abp=True, rate_hz=100, autoregulation=share).channels)("ari").ari[0]
        for share in (0.9, 0.1)
    )
    assert intact > impaired + 2


def test_three_windows_are_the_least():
    assert ari_of(90 + NOISE[0, :2040], 50 + NOISE[0, :2040])["status"] == "too_short"
    assert ari_of(90 + NOISE[0, :2050], 50 + NOISE[0, :2050])["window_count"] == 3
