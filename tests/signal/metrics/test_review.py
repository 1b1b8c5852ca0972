"""A user's exclusions, overruled beats and periods reach every table."""

import numpy as np
import pandas as pd
import pytest

from tcdflow import Channel, Parameters
from tcdflow.schemas.review import Period, Review, Verdict
from tcdflow.schemas.stage_outputs import MarkerRows
from tcdflow.signal.in_memory import InMemory
from tcdflow.signal.metrics.stage import STAGE, measure_channel
from tcdflow.simulation import simulate

TRUTH = simulate(120)
SAMPLES = TRUTH.velocity * np.interp(np.arange(15_000) / 125, [55, 65], [1, 1.5])
SAMPLES[round((TRUTH.onset_s[10] + 0.4) * 125) :][:3] += 150


def reviewed(samples=SAMPLES, **decisions):
    channel, params = Channel("v", samples, 125, "cm/s", "cbfv"), Parameters()
    results = InMemory.of_channel(channel, params)
    earlier = [results.get(kind, "v") for kind in STAGE.needs if kind not in (Review, MarkerRows)]
    tables = measure_channel(
        channel, params, *earlier, Review(**decisions), MarkerRows(*np.empty((3, 0)))
    )
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def test_a_beat_that_overlaps_an_exclusion_is_not_accepted():
    tables = reviewed(excluded=((70, 500), (55, 80)))
    beats = tables["beats"]
    overlaps = beats.onset_s + beats.duration_s.fillna(0) > 55
    assert ((beats.reject_reason == "excluded") == overlaps).all()
    assert tables["windows"].status.tolist() == ["ok", "ok", "excluded", "excluded"]
    assert tables["channels"]["mean"][0] == pytest.approx(SAMPLES[: 55 * 125].mean(), rel=0.01)
    assert tables["spans"].query("label == 'excluded'").to_numpy().tolist() == [
        [55, 120, "excluded"]
    ]


def test_excluding_everything_leaves_no_metrics():
    row = reviewed(excluded=((0, 120),))["channels"].iloc[0]
    assert (row.status, row.accepted_count) == ("excluded", 0)
    assert np.isnan(row["mean"])


def test_a_user_overrules_the_beat_at_a_time_either_way():
    before = reviewed()
    onset_s = before["beats"].onset_s
    after = reviewed(
        overruled=(
            Verdict(onset_s[10] + 0.5, True),
            Verdict(onset_s[50] - 0.004, False),
            Verdict(999, True),
        )
    )
    assert before["beats"].accepted[[10, 50]].tolist() == [False, True]
    assert after["beats"].query("overruled").accepted.to_dict() == {10: True, 50: False}
    assert after["beats"].reject_reason[50] == "overruled"
    change = after["windows"].accepted_count - before["windows"].accepted_count
    assert change.tolist() == [1, -1, 0, 0]


def test_neither_an_excluded_nor_an_incomplete_beat_can_be_accepted():
    last_s = TRUTH.onset_s[-1] + 0.05
    beats = reviewed(excluded=((20, 25),), overruled=(Verdict(22, True), Verdict(last_s, True)))[
        "beats"
    ]
    assert not beats.query("20 < onset_s < 25 or onset_s > @last_s - 0.2").accepted.any()


def test_periods_of_one_name_are_pooled():
    stretches = [("rest", 10, 20), ("task", 70, 110), ("rest", 35, 50), ("blink", 5, 6)]
    stretches.append(("later", 500, 600))
    periods = reviewed(periods=tuple(Period(*each) for each in stretches))["periods"]
    assert periods[["period", "start_s", "end_s", "status"]].to_numpy().tolist() == [
        ["rest", 10, 50, "ok"],
        ["task", 70, 110, "ok"],
        ["blink", 5, 6, "too_few_beats"],
        ["later", 500, 600, "no_signal"],
    ]
    rest = np.r_[SAMPLES[10 * 125 : 20 * 125], SAMPLES[35 * 125 : 50 * 125]]
    expected = [rest.mean(), SAMPLES[70 * 125 : 110 * 125].mean(), np.nan, np.nan]
    assert periods["mean"].tolist() == pytest.approx(expected, rel=0.01, nan_ok=True)


def test_a_span_that_is_declared_pulseless_counts_for_the_mean_alone():
    samples = TRUTH.velocity.copy()
    samples[5000:11_000] = np.random.default_rng(0).normal(35, 1, 6000)
    before, after = reviewed(samples), reviewed(samples, pulseless=((40, 88),))
    assert before["channels"]["mean"][0] == pytest.approx(TRUTH.mean, rel=0.03)
    assert after["channels"]["mean"][0] == pytest.approx(samples.mean(), rel=0.01)
    for name in ("pulsatility_index", "heart_rate_bpm"):
        assert after["channels"][name][0] == pytest.approx(before["channels"][name][0], rel=0.01)
    assert after["windows"].cautions.notna().tolist() == [False, True, True, False]
