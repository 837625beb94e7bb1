"""Matrices of margins, and the Hodge decomposition of dense graphs."""

import itertools
import tracemalloc

import graphblas as gb
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gb_pcamg import ConvergenceError, bradley_terry, hodge_decomposition, hodge_rank, spring_rank

RNG = np.random.default_rng(0)
UPPER = np.triu(RNG.normal(size=(8, 8)), 1)
FULL = UPPER - UPPER.T
MET = np.add.outer(np.arange(8), np.arange(8)) % 3 > 0
DRAW = np.array([[0, 0, 3], [0, 0, 1], [-3, -1, 0]])


def listed(F, met, weights=None):
    pairs = np.argwhere(np.triu(met, 1))
    own = None if weights is None else weights[tuple(pairs.T)]
    return hodge_rank(pairs, F[tuple(pairs.T)], weights=own)


@pytest.mark.parametrize(
    "form",
    [np.array, np.ndarray.tolist, np.float32, pd.DataFrame, sp.csr_array, sp.coo_matrix,
     gb.Matrix.from_dense],
)  # fmt: skip
def test_the_scores_of_a_full_matrix_are_the_means_of_its_rows(form):
    ranking = hodge_rank(form(FULL))
    assert_allclose(ranking.scores, FULL.mean(axis=1), atol=1e-6)
    assert_allclose(ranking.score_errors(), listed(FULL, FULL != 0).score_errors(), 1e-5)
    assert_allclose(hodge_decomposition(form(FULL)).flow, FULL[np.triu_indices(8, 1)], atol=1e-6)


def test_pairs_that_never_met():
    expected = listed(FULL, MET).scores
    assert_allclose(hodge_rank(sp.csr_array(FULL * MET)).scores, expected)
    assert_allclose(hodge_rank(np.where(MET, FULL, np.nan)).scores, expected)
    counts = MET * (1 + np.add.outer(np.arange(8), np.arange(8)))
    for F in FULL * MET, sp.csr_array(FULL), np.where(MET, FULL, np.nan):
        assert_allclose(hodge_rank(F, weights=counts).scores, listed(FULL, MET, counts).scores)


def test_a_zero_is_a_draw_only_if_that_is_clear():
    with pytest.raises(ValueError, match=r"\[0, 1\] is 0.*weights"):
        hodge_rank(DRAW)
    stored = sp.coo_array((DRAW.ravel(), np.divmod(np.arange(9), 3)))
    for F, weights in (DRAW, np.ones((3, 3))), (stored, None), (sp.csr_array(DRAW), 1 + 0 * DRAW):
        assert_allclose(hodge_rank(F, weights=weights).scores, DRAW.mean(axis=1))
    scores = np.array([2, 0, 0, -2])
    assert_allclose(hodge_rank(np.subtract.outer(scores, scores)).scores, scores)
    assert_allclose(hodge_rank([[0, 3], [-3, 0]]).scores, [1.5, -1.5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hodge_rank(sp.csr_array(UPPER)), "skew-symmetric.*F - F.T"),
        (lambda: hodge_rank(abs(FULL)), "skew-symmetric.*csr_array"),
        (lambda: hodge_rank(FULL, weights=abs(UPPER)), "symmetric matrix"),
        (lambda: hodge_rank(FULL, np.ones(28)), "takes no outcomes"),
        (lambda: hodge_rank([[0, np.inf], [-np.inf, 0]]), "finite"),
        (lambda: spring_rank(sp.csr_array(FULL)), "use hodge_rank"),
        (lambda: bradley_terry(FULL), "use hodge_rank"),
    ],
)
def test_bad_matrices(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def round_robin(n):
    return np.transpose(np.triu_indices(n, 1))


def two_leagues(n):
    return np.r_[round_robin(n), round_robin(n) + n, [(0, n), (1, n + 1), (2, n + 2)]]


def ring(n):
    pairs = round_robin(n)
    return pairs[~np.isin(pairs @ [-1, 1], np.arange(n // 5, n - n // 5 + 1))]


@pytest.mark.parametrize("pairs", [round_robin(12), two_leagues(8), ring(25)])
def test_dense_graphs_match_a_list_of_triangles(pairs):
    rng = np.random.default_rng(0)
    margins, weights = rng.normal(size=len(pairs)), 10 ** rng.uniform(0, 3, len(pairs))
    parts = hodge_decomposition(pairs, margins, weights=weights)
    unit = dict(zip(map(tuple, parts.pairs.tolist()), np.eye(len(pairs)), strict=True))
    triangles = [
        unit[i, j] + unit[j, k] - unit[i, k]
        for i, j, k in itertools.combinations(range(pairs.max() + 1), 3)
        if {(i, j), (j, k), (i, k)} <= unit.keys()
    ]
    C = np.array(triangles) / np.sqrt(parts.weights)
    expected = np.linalg.pinv(C, 1e-10) @ np.array(triangles) @ parts.flow / np.sqrt(parts.weights)
    assert_allclose(parts.curl, expected, atol=1e-6)


@pytest.mark.parametrize(("pairs", "has_holes"), [(round_robin(600), 0), (two_leagues(300), 1)])
def test_memory_grows_with_the_pairs_and_not_with_their_triangles(pairs, has_holes):
    hodge_decomposition(two_leagues(50))  # imports and compiles
    tracemalloc.start()
    try:
        parts = hodge_decomposition(pairs, np.random.default_rng(0).normal(size=len(pairs)))
        assert tracemalloc.get_traced_memory()[1] < 600 * len(pairs)
    finally:
        tracemalloc.stop()
    assert parts.harmonic.any() == has_holes
    assert sum(parts.shares.values()) == pytest.approx(1)


def test_a_split_that_light_weights_hide_is_refused():
    pairs, rng = ring(25), np.random.default_rng(0)
    weights = np.where(np.isin(pairs @ [-1, 1], [1, 4, 24]), 1, 1e-30)
    with pytest.raises(ConvergenceError, match="curl from the harmonic"):
        hodge_decomposition(pairs, rng.normal(size=len(pairs)), weights=weights)
