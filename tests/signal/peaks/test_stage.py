"""The peak of each beat. Signals are simulated unless they come from the shared data."""

import h5py
import numpy as np
import pytest
from pydantic import ValidationError

from scoring import Score, score
from shared_data import device, reference, reference_names
from tcdflow.schemas.parameters import Parameters
from tcdflow.schemas.recording import Channel
from tcdflow.signal.in_memory import InMemory
from tcdflow.simulation import simulate

METHODS = pytest.mark.parametrize("method", ["auto", "aboy"])
P1 = (0.15, 0.04, 1.0)


def run(samples, rate_hz=125, kind="icp", **peaks):
    channel = Channel("simulated", np.asarray(samples, float), rate_hz, kind=kind)
    done = InMemory.of_channel(channel, Parameters.model_validate({"peaks": peaks}))
    return done.columns("repair")[channel.label] | done.columns("peaks")[channel.label]


def pulses(*waves, noise=0.002):
    """A minute of one-second beats, each a sum of (time_s, width_s, height) Gaussians."""
    phase_s = np.arange(7500) / 125 % 1
    beat = sum(height * np.exp(-(((phase_s - at) / width) ** 2) / 2) for at, width, height in waves)
    return 10 + 5 * (beat + np.random.default_rng(0).normal(0, noise, len(beat)))


def peak_phases_s(done):
    return done["peak"][1:-1] / 125 % 1


@METHODS
@pytest.mark.parametrize("ratio", [0.6, 1.0, 1.4])
def test_the_peak_is_p1_and_the_ratio_is_measured_from_the_foot(ratio, method):
    done = run(pulses(P1, (0.3, 0.04, ratio)), method=method)
    assert peak_phases_s(done) == pytest.approx(0.15, abs=0.017)
    assert done["p2_p1_ratio"][1:-1] == pytest.approx(ratio, abs=0.04)


@pytest.mark.parametrize("ratio", [1.8, 2.6])
@pytest.mark.parametrize("lag_s", [0.13, 0.15, 0.18])
def test_a_valley_before_a_much_higher_p2_is_not_the_onset(lag_s, ratio):
    done = run(pulses(P1, (0.15 + lag_s, 0.045, ratio)))
    assert done["onset"][1:] / 125 % 1 == pytest.approx(0.05, abs=0.02)
    assert done["p2_p1_ratio"][1:-1] == pytest.approx(ratio, rel=0.06)


@METHODS
def test_a_p1_that_is_only_a_shoulder_is_still_the_peak(method):
    samples = pulses(P1, (0.27, 0.065, 1.9), noise=0)
    assert (np.diff(samples[10:32]) > 0).all()
    assert peak_phases_s(run(samples, method=method)) == pytest.approx(0.18, abs=0.025)
    assert peak_phases_s(run(samples, shoulders=False)) == pytest.approx(0.27, abs=0.017)


@pytest.mark.parametrize(
    "samples",
    [pulses(P1), pulses((0.3, 0.1, 1), noise=0.05), pulses(P1, (0.45, 0.05, 0.5))],
    ids=["one wave", "noisy and rounded", "dicrotic wave only"],
)
def test_the_ratio_is_null_without_a_distinct_p2(samples):
    done = run(samples)
    assert (done["peak"] >= 0).sum() >= 58
    assert np.isnan(done["p2_p1_ratio"]).all()


def test_only_icp_has_a_ratio():
    assert np.isnan(run(pulses(P1, (0.3, 0.04, 0.8)), kind="abp")["p2_p1_ratio"]).all()


def test_a_clipped_peak_is_the_middle_of_its_plateau():
    done = run(np.minimum(pulses((0.2, 0.08, 1), noise=0), 13.5), kind="ppg")
    assert peak_phases_s(done) == pytest.approx(0.2, abs=0.009)


@METHODS
@pytest.mark.parametrize("rate_hz", [50, 125, 1000])
def test_velocity_peaks_hold_at_any_rate_and_either_direction(rate_hz, method):
    truth = simulate(30, rate_hz=rate_hz)
    peak = run(truth.velocity, rate_hz, "cbfv", method=method)["peak"]
    errors_s = np.abs(peak[peak >= 0, None] / rate_hz - truth.peak_s).min(axis=1)
    assert len(errors_s) >= len(truth.peak_s) - 2
    assert errors_s.max() < 0.03
    assert run(-truth.velocity, rate_hz, "cbfv", method=method)["peak"].tolist() == peak.tolist()


@METHODS
def test_a_peak_stays_inside_its_beat_and_out_of_gaps(method):
    rng = np.random.default_rng(1)
    for scale in (1e-300, 1, 1e300):
        samples = scale * (simulate(40, icp=True).icp + rng.normal(0, 1, 5000))
        for start in rng.integers(0, 5000, 6):
            samples[start : start + rng.integers(1, 400)] = rng.choice([np.nan, np.inf, 0])
        done = run(samples, method=method)
        found = done["peak"] >= 0
        limit = np.append(done["onset"][1:], len(samples))
        assert (done["onset"] < done["peak"])[found].all()
        assert (done["peak"] < limit)[found].all()
        assert np.isfinite(samples[done["peak"][found]]).all()
        assert found.any() or scale != 1


@METHODS
@pytest.mark.parametrize("samples", [[], [1, 2, 1], [np.nan] * 900, [3] * 900])
def test_no_beats_give_empty_arrays_of_the_usual_types(samples, method):
    done = run(samples, method=method)
    assert (done["peak"].dtype, done["p2_p1_ratio"].dtype) == (np.int64, np.float64)
    assert len(done["peak"]) == len(done["p2_p1_ratio"]) == 0


@pytest.mark.parametrize("wrong", [{"min_rate_bpm": 300}, {"interval_percentiles": [90, 10]}])
def test_reversed_ranges_are_refused(wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        Parameters.model_validate({"peaks": wrong})


@METHODS
def test_capnobase_peaks_reach_an_f1_of_99_8(method):
    total = Score()
    for name in reference_names("ppg"):
        samples, about = reference(name)
        peak = run(samples, 300, "ppg", method=method)["peak"]
        total += score(about, peak[peak >= 0] / 300)
    assert total.f1 >= 99.8


def test_real_icp_has_a_ratio_only_where_it_has_two_waves():
    assert np.isfinite(run(reference("icp_high_p2")[0])["p2_p1_ratio"]).mean() > 0.85
    with h5py.File(device("icmplus.hdf5")) as file:
        rounded = run(file["waves/icp"][:], 100)["p2_p1_ratio"]
    assert len(rounded) > 1500
    assert np.isfinite(rounded).mean() < 0.01
