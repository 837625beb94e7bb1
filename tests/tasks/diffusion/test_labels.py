"""Labels that lie far apart, that are very many, or that pandas holds."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.engine.engine import Engine
from tests.oracles import laplacian


def spread(A, labels, alpha):
    degree, classes = A.sum(axis=1), np.unique(labels[labels >= 0])
    S = A.toarray() / np.sqrt(np.outer(degree, degree))
    return classes[
        np.linalg.solve(np.eye(len(S)) - alpha * S, labels[:, None] == classes).argmax(1)
    ]


@pytest.mark.parametrize("alpha", [0.5, 0.9, 0.99])
@pytest.mark.parametrize("count", [2, 40])
def test_spread_labels_match_a_dense_solve(alpha, count, monkeypatch):
    monkeypatch.setattr(tuning, "BLOCK_ENTRIES", 1)
    A, labels = gallery.reweighted(gallery.grid(150, 4), 2), np.full(600, -1)
    labels[np.random.default_rng(0).choice(600, count, replace=False)] = 3 * np.arange(count)
    assert_array_equal(gb_pcamg.spread_labels(A, labels, alpha), spread(A, labels, alpha))


def test_far_labels_take_work_in_proportion_to_the_graph(monkeypatch):
    sizes, start = [], Engine.__init__
    monkeypatch.setattr(
        Engine,
        "__init__",
        lambda self, system, *a: sizes.append(system.size) or start(self, system, *a),
    )
    labels = np.full(9000, -1)
    labels[[1499, 4500, 7499]] = range(3)
    assert_array_equal(gb_pcamg.spread_labels(gallery.path(9000), labels), np.arange(9000) // 3000)
    sizes.clear()
    assert_array_equal(
        gb_pcamg.spread_labels(gallery.path(9000), labels, 0.5), np.arange(9000) // 3000
    )
    assert sum(sizes) < 12 * 9000


@pytest.mark.parametrize("function", [gb_pcamg.harmonic_labels, gb_pcamg.spread_labels])
def test_many_classes_need_no_table_of_scores(function, monkeypatch):
    monkeypatch.setattr(tuning, "BLOCK_ENTRIES", 1)
    A, labels = gallery.path(6000), np.full(6000, -1)
    labels[2::5] = np.arange(1200)
    function(A, np.minimum(labels, 20))  # loads the kernels
    tracemalloc.start()
    found, peak = function(A, labels), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6000 * 1200 / 4
    if function is gb_pcamg.harmonic_labels:
        assert_array_equal(found, np.arange(6000) // 5)


@pytest.mark.parametrize("directed", [False, True])
def test_probabilities_come_in_blocks_of_classes(directed, monkeypatch):
    monkeypatch.setattr(tuning, "BLOCK_ENTRIES", 1)
    A, labels = gallery.reweighted(gallery.delaunay(300), 1), np.r_[np.arange(40), np.full(260, -1)]
    A = sp.csr_array(A + sp.triu(A) * directed)
    L = laplacian(A).toarray()
    expected = np.linalg.solve(L[40:, 40:], -L[40:, :40])
    assert_allclose(
        gb_pcamg.harmonic_probabilities(A, labels, directed=directed)[40:], expected, 0, 1e-7
    )


def test_a_categorical_keeps_its_names():
    A = sp.block_diag([gallery.path(4), [[0]]], "csr")
    labels = pd.Series(pd.Categorical(["wet", None, None, "dry", None], ["wet", "icy", "dry"]))
    for function in gb_pcamg.harmonic_labels, gb_pcamg.spread_labels:
        assert function(A, labels).tolist() == ["wet", "wet", "dry", "dry", None]
    assert_allclose(gb_pcamg.harmonic_probabilities(A, labels)[1], [2 / 3, 0, 1 / 3])
    numbers = pd.Categorical([7, -1, -1, 3, -1])
    assert gb_pcamg.harmonic_labels(A, numbers).tolist() == [7, 7, 3, 3, -1]


def test_a_series_in_another_order_than_the_matrix_is_refused():
    names = list("cab")
    A = pd.DataFrame(gallery.path(3).toarray(), names, names)
    L, b = (
        pd.DataFrame(laplacian(gallery.path(3)).toarray(), names, names),
        pd.Series([1, 0, -1], names),
    )
    assert_allclose(gb_pcamg.solve(L.sort_index(axis=1), b).x, [1, 0, -1], atol=1e-12)
    for call in [
        lambda: gb_pcamg.solve(L, b.sort_index()),
        lambda: gb_pcamg.LaplacianSolver.from_adjacency(A).solve(b.sort_index()),
        lambda: gb_pcamg.LaplacianSolver.from_adjacency(A, abs(b).sort_index()),
        lambda: gb_pcamg.harmonic_labels(A, b.sort_index()),
        lambda: gb_pcamg.personalized_pagerank(A, abs(b).sort_index()),
        lambda: gb_pcamg.katz_centrality(A, 0.1, b.sort_index()),
    ]:
        with pytest.raises(ValueError, match=r"\.loc\[matrix\.index\]"):
            call()
