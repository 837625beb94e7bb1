"""Chains with a few deep traps, which iteration must prove without a factor."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gb_pcamg import MarkovChain
from tests.oracles import random_graph
from tests.routes import routes_taken

SIZE = 1500


def trapping(link):
    """Join three expanders in a row, by one edge each; the walk on that has closed forms."""
    A = sp.block_diag([random_graph(SIZE, 16 + 4 * k, k) for k in range(3)], "lil")
    for i, weight in (0, link), (SIZE, 3 * link):
        A[i, i + SIZE] = A[i + SIZE, i] = weight
    return sp.csr_array(A)


@pytest.mark.parametrize("link", [1e-1, 1e-3, 1e-4])
def test_the_stationary_distribution_needs_no_factor(link):
    A = trapping(link)
    with routes_taken() as taken:
        shares = MarkovChain(A).stationary_distribution(rtol=1e-11)
    assert set(taken) == {"recycled"}
    assert_allclose(shares, A.sum(axis=1) / A.sum(), 0, 1e-11)


@pytest.mark.parametrize("link", [1e-3, 1e-6])
def test_absorption_needs_no_factor(link):
    """The middle expander is left by its two light edges alone, whose far ends absorb."""
    labels = np.full(3 * SIZE, -1)
    labels[[0, 2 * SIZE]] = 0, 1
    with routes_taken() as taken:
        chances = MarkovChain(trapping(link)).absorption_probabilities(labels, rtol=1e-10)
    assert "factor" not in taken
    assert_allclose(chances[[1, SIZE + 1, -1]], [[1, 0], [0.25, 0.75], [0, 1]], 0, 1e-10)
    assert_allclose(chances[SIZE : 2 * SIZE, 0], 0.25, 0, 1e-10)
