"""Whatever a user does to the onsets, the stages after them get proper beats. All is simulated."""

import numpy as np
import pytest

from tcdflow import Channel, Parameters, Recording
from tcdflow.analysis import all_tables
from tcdflow.schemas.stage_outputs import Paired
from tcdflow.signal.in_memory import InMemory
from tcdflow.simulation import simulate

MADE = simulate(40, rate_hz=100, abp=True, seed=3)
GAP = slice(2000, 2300)


def recording(paired):
    velocity = MADE.velocity.copy()
    velocity[GAP] = np.nan
    channels = Channel("v", velocity, 100, "cm/s", "cbfv"), Channel("p", MADE.abp, 100, None, "abp")
    return Recording("simulated", channels[: 1 + paired])


def edits(added_s, deleted_s):
    return [
        {"channel": "v", "action": action, "start_s": time_s}
        for action, times_s in (("add", added_s), ("delete", deleted_s))
        for time_s in times_s
    ]


def beats_after(decisions, paired=False):
    return InMemory(recording(paired), Parameters(), decisions).get(Paired, "v")


def test_a_lone_channel_is_numbered_anew():
    onset_s = beats_after([]).onset / 100
    after = beats_after(edits([onset_s[3] + 0.4, onset_s[5] + 0.4], [onset_s[9] + 0.06]))
    assert after.heartbeat.tolist() == list(range(len(onset_s) + 1))


def test_an_added_onset_takes_the_place_of_one_that_is_detected_near_it():
    onset = beats_after([]).onset
    after = beats_after(edits([onset[4] / 100 + 0.07], [onset[9] / 100 + 0.3]))
    assert (after.onset - onset).tolist() == [7 * (beat == 4) for beat in range(len(onset))]


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(("added", "deleted"), [(0, 1.0), (1, 1.0), (60, 1.0), (30, 0.3), (400, 0)])
def test_any_edits_give_ordered_beats_that_avoid_lost_signal(paired, added, deleted):
    rng, onset_s = np.random.default_rng(added), beats_after([], paired).onset / 100
    added_s = [0.0, 19.99, 21.0, 23.0, 39.99, 39.999, *rng.uniform(0, 40, added)][:added]
    decisions = edits(added_s, onset_s[rng.random(len(onset_s)) < deleted])
    beats = beats_after(decisions, paired)
    assert (np.diff(beats.onset) >= 10).all()
    assert not (
        (beats.onset < GAP.stop) & (np.maximum(beats.end, beats.onset + 1) > GAP.start)
    ).any()
    assert (np.diff(beats.heartbeat[beats.heartbeat >= 0]) > 0).all()
    channels = all_tables(recording(paired), Parameters(), decisions)["channels"]
    assert channels["beat_count"][0].as_py() == len(beats.onset)
