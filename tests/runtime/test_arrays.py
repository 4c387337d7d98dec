import numpy as np
import pytest

from historygraph.runtime.arrays import united


@pytest.mark.parametrize("pairs", [0, 1, 30, 60, 200])
def test_united_sets_are_numbered_by_their_lowest_items(pairs):
    for seed in range(20):
        one, other = np.random.default_rng(seed).integers(80, size=(2, pairs))
        lowest = np.arange(80)
        for pair in zip(one, other, strict=True):
            low, high = sorted(lowest[list(pair)])
            lowest[lowest == high] = low
        assert np.array_equal(united(80, one, other), np.unique(lowest, return_inverse=True)[1])


def test_a_long_path_is_one_set_in_any_order():
    for path in (np.arange(10_000), np.random.default_rng(0).permutation(10_000)):
        assert not united(len(path), path[1:], path[:-1]).any()
