import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gb_pcamg._solver.operator.sorting import descending, first_largest, places


@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_change_an_order(seed):
    rng = np.random.default_rng(seed)
    exact = rng.integers(1, 30, 500) / 7
    rounded = exact * (1 + 1e-14 * rng.standard_normal(500))
    assert_array_equal(descending(rounded, 1e-8), np.argsort(-exact, kind="stable"))
    assert first_largest(rounded, 1e-8) == exact.argmax()


def test_small_steps_do_not_add_up_to_one_tie():
    values = 1 + 1e-9 * np.arange(10_000)
    assert (np.diff(values[descending(values, 1e-8)]) < 1.1e-8).all()
    assert descending(values, 1e-8)[0] > 9_980


def test_infinities_tie_and_nan_comes_last():
    values = np.array([np.nan, np.inf, 0, -np.inf, 0, np.inf, 1])
    assert places(values, 1e-8 * abs(values)).tolist() == [4, 3, 1, 0, 1, 3, 2]
    assert places(np.empty(0), 1.0).tolist() == []
