"""Each rule of Canac 3.5 and 3.6 on a case worked out by hand, at 100 Hz with beats of 1 s."""

import numpy as np
import pytest

from detection_cases import PUBLISHED, errors, pulses, stages
from tcdflow.signal.repair import beat_lengths, canac_alignment
from tcdflow.signal.repair.beat_lengths import ACTIONS, DetectedBeats

RULES = PUBLISHED.repair
WAVE = np.interp(np.arange(100), [0, 15, 100], [0, 1, 0])
"""Rises for one moving-difference window, so that its peak there is its height."""


def outliers(lengths, **changes):
    onset = np.cumsum([0, *lengths])
    short, long, _ = beat_lengths.outliers(onset, 100.0, RULES.model_copy(update=changes))
    return np.flatnonzero(short).tolist(), np.flatnonzero(long).tolist()


def repaired(filtered, onset, **changes):
    """{onset: action} after beat-length analysis, where the first pass found peaks of 1."""
    onset = np.array(onset)
    beats = DetectedBeats(onset, onset + 15, np.zeros_like(onset), onset)
    rules = RULES.model_copy(update=changes)
    beats = beat_lengths.analyse_lengths(
        filtered, beats, np.ones(len(onset)), 100.0, PUBLISHED.onsets, rules
    )
    return {int(at): ACTIONS[code] for at, code in zip(beats.onset, beats.action, strict=True)}


def untouched(onset):
    return dict.fromkeys(onset, "none")


def test_outliers_lie_3_deviations_above_or_3_and_a_half_below_the_median():
    # Median 100, MAD 4, deviation 5.93: the limits are 79.2 and 117.8.
    assert outliers([79, 80, 96, 96, 100, 100, 100, 104, 104, 117, 118]) == ([0], [10])


def test_a_regular_rhythm_has_a_floor_under_its_deviation():
    lengths = [100] * 8 + [99, 101, 92, 107]
    assert outliers(lengths) == ([10], [11])
    assert outliers(lengths, min_sd_s=0) == ([8, 10], [9, 11])


def test_local_statistics_follow_a_change_of_heart_rate():
    lengths = [100] * 200 + [50] * 50 + [100] + [50] * 50
    assert outliers(lengths, local=True) == ([], [250])
    assert outliers(lengths)[1] == []


def with_weak(*heights):
    """Beats 5 and on are weak, and the first pass missed them."""
    filtered = np.concatenate([height * WAVE for height in [1] * 5 + [*heights] + [1] * 5])
    return filtered, [100 * i for i in range(10 + len(heights)) if not 5 <= i < 5 + len(heights)]


def test_a_long_beat_is_searched_with_a_falling_threshold():
    filtered, onset = with_weak(0.36)
    assert repaired(filtered, onset) == untouched(onset) | {400: "split", 500: "added"}


def test_the_threshold_stops_falling_at_its_minimum():
    filtered, onset = with_weak(0.34)
    assert repaired(filtered, onset) == untouched(onset)


def test_one_pass_adds_one_onset_and_iteration_finds_the_rest():
    filtered, onset = with_weak(0.4, 0.5)
    assert set(repaired(filtered, onset, max_passes=1)) - set(onset) == {600}
    assert set(repaired(filtered, onset)) - set(onset) == {500, 600}


def test_confirmation_keeps_a_weak_beat_but_not_a_blip_in_a_pause():
    filtered, onset = with_weak(0.4)
    assert repaired(filtered, onset, confirm=True)[500] == "added"
    filtered[500:600] = np.interp(np.arange(100), [0, 6, 12, 25, 50], [0, 0.6, 0, -0.3, 0])
    assert 500 in repaired(filtered, onset)
    assert repaired(filtered, onset, confirm=True) == untouched(onset)


def test_mean_beat_cuts_long_beats_and_pads_short_ones_with_their_last_value():
    filtered = np.array([0.0, 4, 2, 9, 2, 6, 0])
    assert beat_lengths.mean_beat(filtered, np.array([0, 4, 6]), 3).tolist() == [1, 5, 4]


@pytest.mark.parametrize(
    ("other", "distance"), [([5, 7, 9, 0], 0), ([3, 2, 1], 2), ([1, 3, 2], 0.5), ([4, 4, 4], 1)]
)
def test_equation_7_compares_beats_cut_to_the_shorter(other, distance):
    one = np.array([1.0, 2, 3])
    assert beat_lengths.correlation_distance(one, np.array(other, float)) == pytest.approx(distance)


REGULAR = list(range(0, 2000, 100))


def test_a_short_beat_merges_with_the_next_if_that_nears_the_median():
    # 30 + 70 is nearer to 100 than 70 is, and the short beat is upside down.
    filtered = np.tile(WAVE, 20)
    filtered[500:530] *= -1
    assert repaired(filtered, sorted([*REGULAR, 530])) == untouched(REGULAR) | {500: "merged"}


def test_otherwise_it_merges_with_the_beat_before():
    # The first 70 samples are like a beat and stay. Of the last 30: 130 is no nearer than 100.
    result = repaired(np.tile(WAVE, 20), sorted([*REGULAR, 570]))
    assert result == untouched(REGULAR) | {500: "merged"}


def inserted(short):
    """A beat of 40 samples between whole ones, so that neither merger nears the median."""
    filtered = np.concatenate([np.tile(WAVE, 5), short, np.tile(WAVE, 15)])
    return filtered, [*range(0, 501, 100), *range(540, 2040, 100)]


def test_a_short_beat_that_looks_like_the_mean_beat_stays():
    filtered, onset = inserted(WAVE[:40])
    assert repaired(filtered, onset) == untouched(onset)


def test_a_short_beat_that_is_only_somewhat_unlike_it_stays_if_no_merger_helps():
    short = WAVE[:40] + 0.4 * (-1) ** np.arange(40)
    assert 0.2 < beat_lengths.correlation_distance(short, WAVE) < 0.7
    filtered, onset = inserted(short)
    assert repaired(filtered, onset) == untouched(onset)


def test_a_short_beat_that_is_extremely_unlike_it_is_deleted():
    filtered, onset = inserted(0.1 * (1 - WAVE[:40]))
    expected = untouched(at for at in onset if at != 500) | {400: "extended"}
    assert repaired(filtered, onset) == expected


@pytest.mark.parametrize(("error", "left"), [(-8, 0), (4, 0), (3, 3), (-2, -2)])
def test_alignment_moves_an_onset_only_by_more_than_30_ms(error, left):
    onset = np.arange(100, 4000, 100)
    misplaced = onset.copy()
    misplaced[7] += error
    moved = canac_alignment.aligned(np.tile(WAVE, 41), misplaced, 20, 3.0, 100)
    assert (moved - onset).tolist() == [0] * 7 + [left] + [0] * 31


def test_onsets_that_would_meet_or_pass_stay_where_they_were():
    onset = np.array([10, 20, 30, 40, 60])
    assert canac_alignment.in_order(onset, np.array([21, 33, 33, 45, 55])).tolist() == [
        10,
        20,
        30,
        45,
        55,
    ]


@pytest.mark.parametrize("marks", ["upslope", "foot"])
def test_each_beat_records_what_repair_did_and_how_far_it_moved(marks):
    velocity, true_s = pulses([0.8] * 40, [1] * 20 + [0.5] + [1] * 19)
    done = stages(velocity, params={"onsets": {"sequence": False}, "repair": {"alignment": marks}})
    beats = done["repair"]
    assert errors(true_s, beats["onset"] / 100) == (0, 0)
    actions = np.array(ACTIONS)[beats["repair"]]
    assert actions.tolist() == ["none"] * 19 + ["split", "added"] + ["none"] * 19
    assert np.array_equal(
        (beats["onset"] - beats["shift"])[actions != "added"], done["onsets"]["onset"]
    )
    assert beats["end"].tolist() == [*beats["onset"][1:], -1]
