"""Responses, laterality and the vascular tests, against simulated truth and real recordings."""

from dataclasses import replace

import numpy as np
import pytest

from shared_data import shared
from tcdflow import Channel, Event, Recording, analyze_recording
from tcdflow.simulation import simulate
from tcdflow.simulation.capnograms import capnogram

TIME_S = np.arange(30_000) / 100
CUES_S = (5, 40, 80, 120, 160, 200, 240)
BUMPS = sum(np.exp(-(((TIME_S - cue_s - 10) / 4) ** 2)) for cue_s in CUES_S)
WORDS = {"marker": "cue", "epoch_s": [-15, 25], "baseline_s": [-15, -5], "interest_s": [5, 15]}
MEAN_BUMP = 0.654
"""Of a bump of height 1, over the part of interest."""


def steady_pulse():
    """A simulated velocity without its slow waves, so that the truth is known closely."""
    made = simulate(300, rate_hz=100)
    feet = (made.onset_s * 100).astype(int)
    means = np.add.reduceat(made.velocity, feet)[:-1] / np.diff(feet)
    return 60 * made.velocity / np.interp(TIME_S, (feet[1:] + feet[:-1]) / 200, means)


def recording(left, right, co2=0 * TIME_S):
    pulse = steady_pulse()
    channels = (
        Channel("L", pulse * (1 + left), 100, "cm/s", "cbfv", "MCA", "left"),
        Channel("R", pulse * (1 + right), 100, "cm/s", "cbfv", "MCA", "right"),
        Channel("CO2", capnogram(40 + co2, 100).samples, 100, "mmHg"),
    )
    return Recording("simulated", channels, events=tuple(Event(each, "cue") for each in CUES_S))


@pytest.fixture(scope="module")
def study():
    made = recording(0.2 * BUMPS, -0.1 * BUMPS, 4 * BUMPS)
    made["R"].samples[12_600:13_300] = np.nan
    responses = {"words": WORDS, "absent": WORDS | {"marker": "bell"}}
    return analyze_recording(made, {"protocol": {"responses": responses}})


def test_a_response_has_the_size_and_time_that_were_simulated(study):
    rows = study.responses.query("response == 'words'").set_index("channel").loc[["L", "R", "CO2"]]
    heights = np.array([20, -10, 10])
    assert rows.mean_change_percent.tolist() == pytest.approx(MEAN_BUMP * heights, abs=0.6)
    assert rows.peak_change_percent.tolist() == pytest.approx(heights, abs=1.5)
    assert rows.peak_time_s.tolist() == pytest.approx([10] * 3, abs=1)


def test_a_dropped_epoch_has_its_reason(study):
    dropped = study.response_epochs.query("channel == 'R' and status != 'ok'")
    assert dropped[["marker_s", "status"]].values.tolist() == [[5, "outside"], [120, "lost_signal"]]


def test_laterality_is_left_less_right_in_the_epochs_that_both_have(study):
    (row,) = study.laterality.query("response == 'words'").itertuples()
    assert (row.side, row.epoch_count, row.dropped_count) == ("left", 5, 2)
    scaled = 20 / (1 + 0.2 * BUMPS.mean()) + 10 / (1 - 0.1 * BUMPS.mean())
    assert row.laterality_index == pytest.approx(MEAN_BUMP * scaled, abs=0.4)


def test_a_missing_marker_gives_a_status_and_is_audited(study):
    for table in (study.responses, study.laterality):
        assert set(table.query("response == 'absent'").status) == {"no_marker"}
    assert 'response absent: no marker "bell"' in study.query("audit").problems[0]


def test_laterality_follows_deppes_steps_on_a_real_recording():
    protocol = {"triggers": {"cue": {"channel": "Analog 1"}}, "responses": {"words": WORDS}}
    study = analyze_recording(shared("devices/dwl_bilateral.exp"), {"protocol": protocol})
    trigger = study.recording["Analog 1"].samples
    cues = 1 + np.flatnonzero((trigger[:-1] < 1000) & (trigger[1:] > 1000))
    assert study.markers.time_s.tolist() == (cues / 100).tolist()
    left, right = (100 * c.samples / c.samples.mean() for c in study.recording.pulse_channels)
    lead = left - right
    each = [lead[at + 500 : at + 1500].mean() - lead[at - 1500 : at - 500].mean() for at in cues]
    (row,) = study.laterality.itertuples()
    assert (row.side, row.epoch_count) == ("neither", len(cues))
    assert row.laterality_index == pytest.approx(np.mean(each), abs=0.3)


def test_co2_reactivity_and_the_breath_holding_index_are_those_simulated():
    rise_mmhg = np.interp(TIME_S, [60, 80, 140, 160], [0, 8, 8, 0])
    held = np.interp(TIME_S, [220, 240, 252, 270], [0, 0.36, 0.36, 0])
    spans = {"baseline": [0, 60], "gas": [85, 140], "after": [170, 215], "Breath hold": [220, 250]}
    periods = {name: {"span_s": span_s} for name, span_s in spans.items()}
    made = recording(0.04 * rise_mmhg + held, 0.01 * rise_mmhg, rise_mmhg)
    study = analyze_recording(replace(made, events=()), {"protocol": {"periods": periods}})
    reactivity = study.query("co2_reactivity").set_index("period")
    assert reactivity.reactivity["gas"].tolist() == pytest.approx([4, 1], abs=0.1)
    assert set(reactivity.status["after"]) == {"small_change"}
    assert set(study.query("co2_reactivity", baseline="rest").status) == {"no_baseline"}
    holds = study.query("breath_holding")
    assert holds.breath_holding_index.tolist() == pytest.approx([1.2, 0], abs=0.03)
    table = study.query("by_period", baseline="baseline").set_index("period")
    assert table.co2_end_tidal_change_mmhg["gas"] == pytest.approx(8, abs=0.2)


def test_the_hyperaemic_ratio_of_a_real_compression():
    protocol = {"periods": {"compression": {"span_s": [60.4, 90.6]}}}
    study = analyze_recording(shared("devices/compression_1.mat"), {"protocol": protocol})
    (ratio,) = study.query("hyperaemic_ratio").hyperaemic_ratio
    assert ratio == pytest.approx(1.19, abs=0.02)
