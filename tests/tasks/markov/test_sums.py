"""What the sums of a chain's matrix mean: its direction, continuous time and lost probability."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gb_pcamg import MarkovChain
from tests import chain_oracles as exact

SAVED = {
    "exact": lambda P: P,
    "single": lambda P: P.astype(np.float32),
    "four decimals": lambda P: P.round(4),
    "two decimals": lambda P: P.round(2),
    "three digits": np.vectorize(lambda p: float(f"{p:.3g}")),
}


def probabilities(n, seed):
    P = np.random.default_rng(seed).random((n, n)) ** 3 + 0.02
    return P / P.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("total", [1, 100])
@pytest.mark.parametrize("n", [3, 5, 12])
@pytest.mark.parametrize("seed", range(3))
def test_probabilities_are_read_by_row_and_refused_by_column(n, seed, total, save):
    P = save(probabilities(n, seed)) * total
    chain = MarkovChain(P)
    assert_allclose(chain.stationary_distribution(), exact.stationary(P), 1e-9)
    assert_allclose(chain.hitting_times(0), exact.hitting_times(P, [0], False), 1e-9)
    with pytest.raises(ValueError, match=r"pass W\.T"):
        MarkovChain(P.T)
    assert_allclose(
        MarkovChain(P.T, rows="weights").stationary_distribution(), exact.stationary(P.T)
    )


@pytest.mark.parametrize("e", [4e-6, 1e-6, 1e-9 / 3, 0.01])
def test_direction_is_judged_by_the_size_of_the_moves(e):
    W = np.array([[1 - e, 3 * e], [e, 1 - 3 * e]])
    with pytest.raises(ValueError, match=r"pass W\.T"):
        MarkovChain(W)
    assert_allclose(MarkovChain(W.T).stationary_distribution(), [0.75, 0.25])


@pytest.mark.parametrize("share", [0, 0.5])
def test_an_empty_or_short_column_does_not_hide_the_direction(share):
    P = probabilities(6, 0)
    P[2] *= share
    with pytest.raises(ValueError, match=r"pass W\.T"):
        MarkovChain(P.T)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("seed", range(3))
def test_a_generator_is_a_process_in_continuous_time(seed, save):
    rates = 3 * probabilities(6, seed) * (1 - np.eye(6))
    Q = save(rates - np.diag(rates.sum(axis=1)))
    rates = Q.clip(0)
    chain = MarkovChain(Q)
    assert_allclose(chain.stationary_distribution(), exact.stationary(rates, True))
    assert_allclose(chain.hitting_times(0), exact.hitting_times(rates, [0], True))
    assert_allclose(chain.stationary_distribution(continuous=False), exact.stationary(rates))
    with pytest.raises(ValueError, match=r"pass W\.T"):
        MarkovChain(Q.T)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_probabilities_less_the_identity_are_a_generator(dtype):
    P = (0.999 * np.eye(5) + 0.001 * probabilities(5, 0)).astype(dtype)
    found = MarkovChain(P - np.eye(5, dtype=dtype)).stationary_distribution()
    assert_allclose(found, exact.stationary(P), 1e-6)


@pytest.mark.parametrize(
    ("W", "expected"),
    [
        (
            [[-1e6 - 1, 1e6, 0], [1e6, -1e6 - 1, 1], [0, 0, 0]],
            [1e6 / (2e6 + 1), (1e6 + 1) / (2e6 + 1)],
        ),
        ([[-2.001, 1, 1], [1, -1, 0], [0, 0, 0]], [1 / 1.001, 1 / 1.001]),
        ([[0.2, 0.3, 0], [0.3, 0.2, 0.1], [0, 0, 1]], [3 / 55, 8 / 55]),
        ([[0, 1 - 2e-9, 0], [1 - 2e-9, 0, 2e-9], [0, 0, 0]], [0.5, 0.5]),
    ],
)
def test_lost_probability_is_a_question(W, expected):
    labels = [-1, -1, 0]
    with pytest.raises(ValueError, match=r"state.? 0.*rows='lossy'.*rows='weights'"):
        MarkovChain(W).absorption_probabilities(labels)
    with pytest.raises(ValueError, match="rows='lossy'"):
        MarkovChain(W).hitting_times(2)
    lossy = MarkovChain(W, rows="lossy")
    assert_allclose(lossy.absorption_probabilities(labels)[:, 0], [*expected, 1], 1e-6)
    assert lossy.hitting_times(2).tolist() == [np.inf, np.inf, 0]
    assert_allclose(MarkovChain(W, rows="weights").absorption_probabilities(labels), 1)
    with pytest.raises(ValueError, match="no stationary distribution"):
        lossy.stationary_distribution()


def test_a_short_row_that_absorbs_is_no_question():
    W = sp.diags_array([0.5, 0.5], offsets=[1, -1], shape=(5, 5))
    assert_allclose(MarkovChain(W).hitting_times([0, 4]), [0, 3, 4, 3, 0])


def test_only_probabilities_can_be_lossy():
    with pytest.raises(ValueError, match="more than 1"):
        MarkovChain([[0, 300], [1, 0]], rows="lossy")
    found = MarkovChain([[0.25, 0.25], [0, 0.5]], rows="lossy").absorption_probabilities([-1, 0])
    assert_allclose(found[:, 0], [1 / 3, 1])


def test_a_categorical_gets_a_column_for_each_category():
    chain = MarkovChain([[0, 0, 0], [1, 0, 3], [0, 0, 0]])
    labels = pd.Categorical(["alpha", None, "delta"], ["alpha", "beta", "delta"])
    for given in labels, pd.Series(labels):
        assert_allclose(chain.absorption_probabilities(given)[1], [0.25, 0, 0.75])


def test_a_data_frame_is_matched_by_name():
    names = ["sun", "rain", "snow"]
    P = pd.DataFrame(probabilities(3, 0), names, names)
    found = MarkovChain(P[sorted(names)]).stationary_distribution()
    assert_allclose(found, exact.stationary(P.to_numpy()))
    with pytest.raises(ValueError, match=r"labels\.loc\[matrix\.index\]"):
        MarkovChain(P).absorption_probabilities(pd.Series([0, -1, 1], sorted(names)))
    with pytest.raises(ValueError, match=r"'snow'.*no column"):
        MarkovChain(P.rename(columns={"snow": "hail"}))
