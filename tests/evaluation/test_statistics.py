"""Each statistic against a small case whose arithmetic is written out."""

import math

import numpy as np
import pytest

from tcdflow.evaluation import agreement, improvement, pair_beats, rank_feature_sets, sweep
from tcdflow.evaluation.detection import pair_annotated_span
from tcdflow.evaluation.pairing import Pairing
from tcdflow.schemas.errors import UsageError
from tcdflow.simulation import simulate

# 1, 2 and 4 are found 10 ms late, 20 ms early and 120 ms late. 3 is missed; 1.4 and 4.6 are extra.
PAIRED = pair_beats([1, 2, 3, 4], [4.6, 1.01, 1.4, 1.98, 4.12])


def test_table_1_counts_a_misaligned_beat_as_found():
    assert (PAIRED.true_positives, PAIRED.false_negatives, PAIRED.false_positives) == (3, 1, 2)
    assert (PAIRED.sensitivity, PAIRED.positive_predictivity) == (3 / 4, 3 / 5)
    assert PAIRED.offset_mean_ms == pytest.approx((10 + 20 + 120) / 3)
    assert PAIRED.offset_sd_ms == pytest.approx(math.sqrt((40**2 + 30**2 + 70**2) / 2))
    assert PAIRED.bias_ms == pytest.approx((10 - 20 + 120) / 3)


def test_table_2_includes_an_offset_equal_to_the_limit():
    assert [PAIRED.share_within(ms) for ms in (5, 10, 20, 150)] == [0, 1 / 3, 2 / 3, 1]


def test_an_acceptance_interval_counts_a_misaligned_beat_twice():
    within = PAIRED.within(48)
    assert (within.sensitivity, within.positive_predictivity) == (2 / 4, 2 / 5)


def test_a_detection_claimed_twice_goes_to_the_nearer_annotation():
    paired = pair_beats([1, 2], [1.6])
    assert (paired.offsets_ms.tolist(), paired.false_negatives) == ([pytest.approx(-400)], 1)


def test_pooling_weighs_beats_not_recordings():
    assert Pairing.pooled([PAIRED, pair_beats([1], [1])]).sensitivity == 4 / 5


def test_nothing_to_count_is_nan_not_zero():
    paired = pair_beats([1, 2], [])
    assert paired.sensitivity == 0
    assert np.isnan(
        [paired.positive_predictivity, paired.offset_mean_ms, paired.offset_sd_ms]
    ).all()


def test_detections_beyond_the_annotated_stretch_are_not_extra():
    paired = pair_annotated_span(np.array([3.0, 4, 5]), np.array([1, 2, 3, 4, 5, 5.3, 6]))
    assert (paired.true_positives, paired.false_positives) == (3, 1)


def test_the_sweep_varies_one_parameter_at_a_time_and_pools():
    truth = simulate(30)
    values = {"onsets.refractory_s": [0.2, 1.5], "repair.long_sd": [3]}
    usual, deaf, other = sweep([(truth.channels[0], truth.onset_s)] * 2, values=values)
    assert [point.current for point in (usual, deaf, other)] == [True, False, True]
    assert (
        usual.pairing.true_positives == other.pairing.true_positives >= 2 * len(truth.onset_s) - 2
    )
    assert deaf.pairing.false_negatives > 20


def test_kappa_discounts_agreement_by_chance():
    # Observed 35/50; by chance 0.5 x 0.6 + 0.5 x 0.4 = 0.5; kappa = (0.7 - 0.5) / (1 - 0.5).
    counts = [20, 5, 10, 15]
    matrix = agreement(np.repeat([1, 1, 0, 0], counts), np.repeat([True, False] * 2, counts))
    assert list(vars(matrix).values()) == counts
    assert matrix.kappa == pytest.approx(0.4)
    assert math.isnan(agreement([True] * 3, [True] * 3).kappa)


def test_equations_9_to_11():
    result = improvement([110, 45, 20, 7], rater=[100, 50, 20, np.nan], algorithm=[102, 51, 21, 7])
    assert result.d_all_rater[:3] == pytest.approx([10, -10, 0])
    assert result.d_algorithm_rater[:3] == pytest.approx([2, 2, 5])
    assert result.values == pytest.approx([8, 8, -5, np.nan], nan_ok=True)
    assert (result.s_pos, result.s_neg) == pytest.approx((16, 5))


def test_correlation_is_between_the_shifts_from_all_beats():
    # The rater shifts the metric by 0, 25 and 50%, the algorithm by 0, 50 and 25%.
    assert improvement([150] * 3, [150, 120, 100], [150, 100, 120]).correlation == pytest.approx(
        0.5
    )
    assert math.isnan(improvement([150] * 3, [150, 120, 100], [150] * 3).correlation)


def ranking(**options):
    def of(mean, index):
        return {
            "mean": improvement([110, 100], [100, 100], mean),
            "pulsatility_index": improvement([1.4, 1], [1, 1], index),
        }

    sets = {"mixed": of([105, 102], [1.1, 1]), "perfect": of([100, 100], [1, 1])}
    return rank_feature_sets(sets | {"idle": of([110, 100], [1.4, 1])}, **options)


def test_equation_12_gives_each_metric_the_same_weight():
    # "mixed" wins back 5 of the mean's 10 points and 30 of PI's 40, and loses 2 of the mean's.
    perfect, mixed, idle = ranking()
    assert [rank.features for rank in (perfect, mixed, idle)] == ["perfect", "mixed", "idle"]
    assert (mixed.s_pos, mixed.s_neg) == pytest.approx((0.5 + 0.75, 0.2))
    assert (perfect.score, mixed.score, idle.score) == pytest.approx((2, 1.05, 0))


def test_the_bootstrap_draws_intervals_with_replacement():
    # Each interval is drawn 0, 1 or 2 times, with variance 1/2. A quarter of resamples lack the
    # first, and then "idle" ties with "perfect".
    perfect, mixed, idle = ranking(iterations=4000)
    spreads = (mixed.s_pos_sd, mixed.s_neg_sd, mixed.score_sd)
    assert spreads == pytest.approx(np.array([1.25, 0.2, 1.45]) * 0.5**0.5, rel=0.03)
    assert (perfect.best_share, idle.best_share) == pytest.approx((1, 0.25), abs=0.02)
    assert ranking(seed=1) == ranking(seed=1) != ranking(seed=2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: pair_beats([1, np.nan], [1]),
        lambda: agreement([1, 0], [1]),
        lambda: agreement(["yes"], ["no"]),
        lambda: improvement([1], [1, 2], [1]),
        lambda: ranking(iterations=1),
        lambda: rank_feature_sets({"CC": {"mean": improvement([1], [1], [2])}}),
        lambda: sweep([], values={"onsets.threshold": [7]}),
    ],
)
def test_meaningless_input_is_refused(call):
    with pytest.raises(UsageError):
        call()
