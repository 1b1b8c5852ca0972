"""The compiled running statistics against their plain definitions."""

import numpy as np
import pytest

from tcdflow.signal.numerics.groups import Groups
from tcdflow.signal.numerics.running import running_mean, running_median


def windows(values, reach):
    size = min(2 * reach + 1, len(values))
    firsts = np.clip(np.arange(len(values)) - reach, 0, len(values) - size)
    return [values[first : first + size] for first in firsts]


@pytest.mark.parametrize("reach", [0, 1, 5, 25])
@pytest.mark.parametrize("count", [0, 1, 2, 10, 11, 12, 200])
def test_a_running_window_stays_inside_and_counts_ties(count, reach):
    values = np.random.default_rng(count).integers(0, 9, count).astype(float)
    medians = [np.median(each) for each in windows(values, reach)]
    means = [each.mean() for each in windows(values, reach)]
    assert running_median(values, reach).tolist() == medians
    assert running_mean(values[:, None], reach)[:, 0] == pytest.approx(means)


def test_a_running_median_passes_over_nan_and_outlasts_infinity():
    values = np.array([1, np.nan, np.inf, 3, -np.inf, 5, 4])
    np.testing.assert_array_equal(running_median(values, 1), [3, np.nan, 3, 3, 3, 4, 4])


def test_the_median_of_each_group_leaves_out_beats_in_none():
    groups = Groups(np.array([2, 0, -1, 2, 0, 0]), 4)
    medians = groups.median(np.array([4.0, 9, 100, 6, 1, 2]))
    np.testing.assert_array_equal(medians, [2, np.nan, 5, np.nan])


@pytest.mark.parametrize("count", [15, 200, 201, 1000])
def test_group_medians_are_numpys_for_few_beats_and_for_many(count):
    rng = np.random.default_rng(count)
    label, values = rng.choice([-1, 0, 2, 3], count), rng.integers(0, 50, count)
    expected = [np.median(values[label == g]) if g in label else np.nan for g in range(5)]
    np.testing.assert_array_equal(Groups(label, 5).median(values), expected)
