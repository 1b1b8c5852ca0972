"""Real recordings with several channels."""

import numpy as np
import pytest

import tcdflow
from heartbeat_cases import heart_rate_bpm, offsets_s, paired
from scoring import score
from shared_data import device, reference, shared
from tcdflow.signal.repair.beat_lengths import RECOVERED


@pytest.mark.parametrize(
    ("record", "rate_bpm"), [(95, 126), (197, 142), (498, 137), (259, 81), (341, 100), (474, 88)]
)
def test_heart_rate_in_hard_rhythms(record, rate_bpm):
    for beats in paired(*tcdflow.read(shared(f"icu/{record}.hea")).channels):
        assert heart_rate_bpm(beats, 250, until_s=240) == pytest.approx(rate_bpm, rel=0.03)


def test_pressure_is_paired_through_the_equipment_s_delay():
    left, _, abp = paired(*tcdflow.read(device("healthy.DAT")).channels)
    assert offsets_s(left, abp) == pytest.approx(np.full(340, 1.05), abs=0.15)


def test_the_left_side_mends_the_right():
    left, right, _ = tcdflow.read(device("stroke_first_half.DAT")).pulse_channels
    onset_s = paired(left, right)[1].onset / 100
    assert score(reference("stroke_first_half_right")[1], onset_s).f1 >= 99


def test_pauses_in_both_channels_are_confirmed():
    for beats in paired(*tcdflow.read(device("finger_5.csv")).channels):
        pause = (beats.end - beats.onset > 190) & (abs(beats.onset - 20_500) < 1500)
        assert (beats.confirmed & beats.pulse)[pause].tolist() == [True] * 4


def test_a_late_onset_after_a_cuff_s_calibration_is_no_extra_heartbeat():
    velocity, _ = paired(*tcdflow.read(device("finger_5.csv")).channels)
    assert (velocity.cycles == 1).all()


def test_no_beat_is_recovered_while_a_finger_cuff_calibrates():
    abp, _ = paired(*tcdflow.read(device("tachycardia.parquet")).channels)
    assert (abp.cycles > 1).sum() == 9
    assert RECOVERED not in abp.repair
