"""Jaleleddini 2020: the five features, the iterative rule and the average beat, worked by hand."""

import numpy as np
import pytest
from pydantic import ValidationError

from tcdflow.schemas.parameters.quality import FEATURES, QualityParameters
from tcdflow.signal.metrics.average_beat import average_beats, average_metrics
from tcdflow.signal.numerics.groups import Groups
from tcdflow.signal.quality.features import Features, beat_features, feature_outliers
from tcdflow.signal.quality.iiqr import iiqr

PAPER = QualityParameters(**QualityParameters.PUBLISHED)


def laid_out(*beats):
    """(signal, onset, end, one group) of beats that follow each other."""
    edges = np.cumsum([0, *map(len, beats)])
    return np.concatenate(beats).astype(float), edges[:-1], edges[1:], one_group(len(beats))


def one_group(count):
    return Groups(np.zeros(count, np.int64))


def outliers(values, *args):
    values = np.array(values, float)
    return values[iiqr(values, *args)].tolist()


def test_a_value_is_an_outlier_only_beyond_the_fence():
    # The quartiles are 2 and 4, so the upper fence is 7.
    assert outliers([1, 2, 3, 4, 7]) == []
    assert outliers([1, 2, 3, 4, 7.1]) == [7.1]
    assert outliers([1, 2, 3, 4, 7.1], "both", 2.0) == []


def test_quartiles_are_taken_again_after_each_removal():
    # With 100 the upper fence is 6.25 + 1.5 * 4 = 12.25; without it, it is 7.
    assert outliers([1, 2, 3, 4, 7.1, 100]) == [7.1, 100]
    assert outliers([1, 2, 3, 4, 7, 100]) == [100]


def test_the_value_farthest_beyond_its_fence_goes_first():
    # Fences -1 and 7. Removing 50 moves the lower one to 1.125 - 1.5 * 2.125, which spares -1.5.
    assert outliers([-1.5, 2, 3, 4, 50]) == [50]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("ED", [30]), ("CC", [1]), ("BL", [1, 30]), ("HFNP", [30]), ("DV", [30])],
)
def test_each_feature_rejects_on_its_own_side(name, expected):
    values = np.array([1.0, 14, 15, 15, 16, 16, 17, 30])
    found = feature_outliers(Features(*[values] * 5), name, one_group(8), 100, PAPER)
    assert values[found].tolist() == expected


def test_an_iqr_of_zero_does_not_reject_a_beat_one_sample_longer():
    lengths_s = np.array([80] * 10 + [81, 79, 95]) / 100
    found = feature_outliers(Features(*[lengths_s] * 5), "BL", one_group(13), 100, PAPER)
    assert lengths_s[found].tolist() == [0.95]


def test_sorting_once_gives_the_printed_algorithm_in_every_group():
    def printed(values):
        left = list(values)
        while True:
            q1, q3 = np.percentile(left, [25, 75])
            beyond = [max(q1 - value, value - q3) - 1.5 * (q3 - q1) for value in left]
            if max(beyond) <= 0:
                return ~np.isin(values, left)
            left.pop(np.argmax(beyond))

    rng = np.random.default_rng(0)
    values, label = rng.standard_t(2, 900), rng.integers(0, 30, 900)
    found = iiqr(values, groups=Groups(label))
    assert found.sum() > 50
    for group in range(30):
        assert (found[label == group] == printed(values[label == group])).all()


def test_nan_takes_no_part():
    assert outliers([np.nan, 1, 2, 3, 4, 50, np.nan]) == [50]


def test_beats_are_cut_or_padded_with_their_last_value_to_the_median_length():
    beats = laid_out([0, 6], [3, 9, 3], [0, 3, 0, 99])
    assert average_beats(*beats)[0] == pytest.approx([1, 6, 3])


def test_ed_is_the_distance_from_the_average_beat():
    features = beat_features(*laid_out([0, 0, 1], [6, 8, 1]), 100, PAPER)
    assert features.ed == pytest.approx([5, 5])


def test_cc_is_blind_to_scale_offset_and_shift():
    pulse = np.array([0, 0, 2, -2, 0, 0, 0])
    beats = laid_out(pulse, 5 * pulse + 40, np.roll(pulse, 2), np.roll(pulse, -2))
    averaged = np.array([True, False, False, False])
    assert beat_features(*beats, 100, PAPER, averaged).cc == pytest.approx(1)


def test_cc_hfnp_and_dv_equal_their_definitions():
    rng = np.random.default_rng(1)
    beats = [rng.normal(size=length).cumsum() for length in range(60, 75)]
    features = beat_features(*laid_out(*beats), 100, PAPER)
    rows = np.array([np.pad(beat, (0, 7), "edge")[:67] for beat in beats])
    rows -= rows.mean(axis=1, keepdims=True)
    average = rows.mean(axis=0)
    for i, beat in enumerate(beats):
        power = np.abs(np.fft.rfft(beat))[1:] ** 2
        high = np.fft.rfftfreq(len(beat), 0.01)[1:] > 15.000001
        norm = np.linalg.norm(rows[i]) * np.linalg.norm(average)
        assert features.cc[i] == pytest.approx(np.correlate(rows[i], average, "full").max() / norm)
        assert features.hfnp[i] == pytest.approx(power[high].sum() / power[~high].sum())
        assert features.dv[i] == pytest.approx(beat[-round(len(beat) / 5) :].var())
        assert features.bl[i] == len(beat) / 100


def test_metrics_are_those_of_the_average_accepted_beat():
    *beats, group = laid_out([30, 70, 90, 50, 40], [500] * 5, [50, 90, 110, 70, 60])
    metrics, _ = average_metrics(*beats, group.only(np.array([True, False, True])), 10)
    assert {name: values[0] for name, values in metrics.arrays().items()} == pytest.approx(
        {
            "mean": 66,
            "systolic": 100,
            "diastolic": 40,
            "pulsatility_index": 60 / 66,
            "resistance_index": 0.6,
            "heart_rate_bpm": 120,
            "upstroke_time_s": 0.2,
            "acceleration": 300,
        }
    )


def test_the_printed_mean_is_that_of_the_cut_and_padded_beats():
    beats = laid_out([9, 6], [9, 6, 3], [9, 6, 3, 0, 0])
    assert average_metrics(*beats, 10)[0].mean == pytest.approx(51 / 10)
    assert average_metrics(*beats, 10, time_weighted_mean=False)[0].mean == pytest.approx(19 / 3)


def test_a_feature_set_has_one_spelling():
    assert QualityParameters(features="bl+cc") == QualityParameters()
    assert QualityParameters(features=FEATURES[::-1]).features == FEATURES
    with pytest.raises(ValidationError, match="HFNP"):
        QualityParameters(features=["CC", "LEN"])
