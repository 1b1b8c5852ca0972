"""The simulator is seeded and its truth is true."""

import numpy as np
import pytest

from tcdflow.schemas.errors import UsageError
from tcdflow.simulation import WAVEFORMS, simulate


def test_the_seed_decides_everything():
    assert (simulate(seed=3).velocity == simulate(seed=3).velocity).all()
    assert (simulate(seed=3).velocity != simulate(seed=4).velocity).all()


def test_heartbeats_do_not_depend_on_rate_or_waveform():
    other = simulate(30, rate_hz=999.99, waveform="blunted", mean_cm_s=30)
    assert other.onset_s == pytest.approx(simulate(30).onset_s)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("heart_rate_bpm", [40, 180])
def test_it_makes_what_was_asked_for(waveform, heart_rate_bpm):
    truth = simulate(
        600, waveform=waveform, mean_cm_s=45, pulsatility_index=1.2, heart_rate_bpm=heart_rate_bpm
    )
    assert truth.mean == pytest.approx(45, rel=0.02)
    assert truth.velocity.mean() == pytest.approx(truth.mean, rel=0.01)
    assert truth.pulsatility_index == pytest.approx(1.2, rel=0.02)
    assert truth.heart_rate_bpm == pytest.approx(heart_rate_bpm, rel=0.01)


def test_onsets_are_the_feet_and_peaks_are_p1():
    truth = simulate(300, rate_hz=200, irregular=True)
    around = np.arange(-8, 9)
    for times_s, extreme in ((truth.onset_s, np.argmin), (truth.peak_s, np.argmax)):
        rows = truth.velocity[np.round(times_s[1:-1, None] * 200).astype(int) + around]
        assert abs(around[extreme(rows.mean(axis=0))]) <= 1


def test_velocity_and_icp_follow_pressure_when_autoregulation_is_lost():
    def correlations(autoregulation):
        truth = simulate(3600, rate_hz=50, abp=True, icp=True, autoregulation=autoregulation)
        means = [x.reshape(-1, 500).mean(axis=1) for x in (truth.abp, truth.velocity, truth.icp)]
        return np.corrcoef(means)[0, 1:]

    assert (correlations(0) > 0.8).all()
    assert (correlations(1) < 0.3).all()


def test_wrong_arguments_are_named():
    with pytest.raises(UsageError, match="raised_p2"):
        simulate(waveform="flat")
    with pytest.raises(UsageError, match="above zero"):
        simulate(0)
