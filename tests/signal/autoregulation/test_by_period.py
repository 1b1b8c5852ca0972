"""A period's results are those of its stretch alone. The signals are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from pressure_cases import analysed, cut
from tcdflow.simulation import simulate

PERIODS = [
    ("first", 13, 333),
    ("second", 404, 724),
    ("both", 13, 333),
    ("both", 404, 724),
    ("brief", 100, 160),
    ("beyond", 900, 1300),
]


@pytest.fixture(scope="module")
def channels():
    return simulate(740, abp=True, icp=True, rate_hz=100).channels


@pytest.fixture(scope="module")
def whole(channels):
    return analysed(channels, PERIODS)


@pytest.mark.parametrize(("period", "start_s", "end_s"), PERIODS[:2])
def test_a_period_equals_its_stretch_alone(channels, whole, period, start_s, end_s):
    alone = analysed(cut(channels, start_s, end_s))
    for name, column, tolerance in [
        ("autoregulation", "value", 0.005),
        ("transfer", "gain", 0.01),
        ("transfer", "phase_deg", 0.5),
        ("driven", "phase_deg", 0.5),
        ("ari", "ari", 0.05),
    ]:
        rows = whole(f"{name}_by_period").query(f"period == '{period}'")
        assert rows[column].notna().any()
        assert list(rows.status) == list(alone(name).status)
        expected = pytest.approx(list(alone(name)[column]), abs=tolerance, nan_ok=True)
        assert list(rows[column]) == expected


def test_stretches_of_one_name_pool_their_epochs_and_windows(whole):
    mxa = whole("autoregulation_by_period").query("measure == 'Mxa'").set_index("period")
    assert mxa.value["both"] == pytest.approx(mxa.value[["first", "second"]].mean())
    assert list(mxa.epoch_starts_s["both"]) == [13, 404]
    counts = whole("ari_by_period").set_index("period").window_count
    assert counts["both"] == counts["first"] + counts["second"] == 10


@pytest.mark.parametrize("name", ["autoregulation", "transfer", "driven", "ari"])
def test_a_period_without_a_result_says_why(whole, name):
    statuses = whole(f"{name}_by_period").groupby("period").status.agg(set)
    assert (statuses["brief"], statuses["beyond"]) == ({"too_short"}, {"no_beats"})


def test_periods_do_not_change_the_whole_recording_s_rows(channels, whole):
    assert whole("transfer").equals(analysed(channels)("transfer"))


def test_a_good_period_of_a_recording_that_is_mostly_lost_has_results(channels):
    lost = np.full(100_000, np.nan)
    padded = [replace(each, samples=np.r_[each.samples[:34_000], lost]) for each in channels]
    assert list(analysed(padded, PERIODS[:1])("ari_by_period").status) == ["ok"]
