"""Properties that hold on every small graph, in every container."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.operator.system import System
from gb_pcamg._tasks.inverse.network import Network
from gb_pcamg._tools.files.tables import delimited
from gb_pcamg._tools.files.writing import write_csv
from tests.oracles import diffusion_distances, greedy_matching, greedy_path_cover
from tests.strategies import containers, graphs, seeds, strided

methods = st.sampled_from(["auto", "direct", "path_cover", "matching"])


def dense_laplacian(A):
    others = A - np.diag(A.diagonal())
    return np.diag(abs(others).sum(axis=1)) - others


def inverse(L):
    return np.linalg.pinv(L, 1e-11, hermitian=True) if len(L) else L


def components(A):
    return connected_components(A, directed=False)[1]


@given(graphs(), containers())
def test_building_blocks(A, container):
    n, L = len(A), gb_pcamg.laplacian(container(A))
    mate, cover = gb_pcamg.matching(container(A)).to_dict(), gb_pcamg.path_cover(container(A))
    P = gb_pcamg.aggregate(container(A))
    assert L.shape == cover.shape == (n, n)
    if n == 0:
        return
    others, C, coarse = A - np.diag(A.diagonal()), cover.to_dense(0), gb_pcamg.galerkin(L, P)
    P = P.to_dense(0)
    np.testing.assert_allclose(L.to_dense(0), dense_laplacian(A), atol=1e-12)
    np.testing.assert_allclose(coarse.to_dense(0), P.T @ dense_laplacian(A) @ P, atol=1e-10)
    assert (P.sum(axis=1) == 1).all()
    assert set(P.sum(axis=0)) <= {1, 2, 3}
    free = [v for v in range(n) if v not in mate]
    assert all(mate[v] == u and others[u, v] for u, v in mate.items())
    assert not others[np.ix_(free, free)].any()
    assert (C > 0).sum(axis=1).max() <= 2
    assert (C > 0).sum() // 2 == n - len(set(components(C)))
    if len(np.unique(weights := others[np.triu(others) > 0])) == len(weights):
        assert mate == greedy_matching(sp.csr_array(A))
        assert set(zip(*np.nonzero(np.triu(C)), strict=True)) == greedy_path_cover(sp.csr_array(A))


@given(
    graphs(),
    containers(),
    seeds,
    methods,
    st.sampled_from(["plain", "grounded", "signed", "Gram"]),
    st.sampled_from([1, 2, 9]),
    st.integers(-450, 450),
)
def test_the_solver(route, A, container, seed, method, kind, columns, exponent):
    n, rng = len(A), np.random.default_rng(seed)
    signs = np.triu(rng.choice([-1, 1], (n, n)))
    L = dense_laplacian(A * (signs + signs.T) if kind == "signed" else A)
    if kind == "grounded":
        L += np.diag(rng.random(n) * (rng.random(n) < 0.2))
    if kind == "Gram":  # definite, but far from dominant
        L = A @ A + np.eye(n) * (1 + (A @ A).max(initial=0)) / 10
    B, order, scale = rng.standard_normal((n, columns)), rng.permutation(n), 2.0**exponent
    solution = gb_pcamg.solve(
        container(scale * L[np.ix_(order, order)]),
        strided(B[order]),
        1e-10,
        method,
        inconsistent="project",
    )
    expected = (inverse(L) @ B)[order]
    assert solution.converged
    np.testing.assert_allclose(
        scale * solution.x, expected, atol=1e-6 * abs(expected).max(initial=0) + 1e-12
    )


@given(
    graphs(2), seeds, methods, st.integers(0, 6), st.integers(1, 18), st.sampled_from([0, -0.5, -3])
)
def test_converged_comes_with_the_residual_to_prove_it(
    route, A, seed, method, maxiter, digits, shift
):
    L = dense_laplacian(A) + np.diag(np.r_[shift, np.ones(len(A) - 1)] + 0.25)
    b = np.random.default_rng(seed).standard_normal(len(A))
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            solution = gb_pcamg.solve(L, b, 10.0**-digits, method, maxiter=maxiter)
        except ValueError:
            assert np.linalg.eigvalsh(L)[0] < 0
            return
    rounding = 1e-14 * np.linalg.norm(abs(L) @ abs(solution.x)) / np.linalg.norm(b)
    residual = np.linalg.norm(b - L @ solution.x) / np.linalg.norm(b)
    assert solution.residual == pytest.approx(residual, rel=1e-9, abs=rounding)
    assert solution.converged == (solution.residual <= 10.0**-digits) == (not caught)


@given(graphs(1), containers(), seeds, st.integers(-450, 450))
def test_the_analytics(route, A, container, seed, exponent):
    rng, scale = np.random.default_rng(seed), 2.0**exponent
    order, n = rng.permutation(len(A)), len(A)
    M, back = container(scale * A[np.ix_(order, order)]), np.ix_(*[np.argsort(order)] * 2)
    G, label = inverse(dense_laplacian(A)), components(A)
    R = np.where(label[:, None] == label, G.diagonal()[:, None] + G.diagonal() - 2 * G, np.inf)
    np.testing.assert_allclose(scale * gb_pcamg.resistances_from(M, range(n))[back], R, 1e-5, 1e-9)

    np.testing.assert_allclose(
        scale * gb_pcamg.pseudo_inverse_diagonal(M)[np.argsort(order)], G.diagonal(), 1e-6, 1e-10
    )
    edges = gb_pcamg.edge_resistances(M)
    edges = edges.toarray() if sp.issparse(edges) else edges.to_dense(0)
    np.testing.assert_allclose(scale * edges[back], np.where(A > 0, R, 0), 1e-6, 1e-10)
    pairs = rng.integers(n, size=(3 * n, 2))
    found = gb_pcamg.effective_resistance(M, np.argsort(order)[pairs])
    np.testing.assert_allclose(scale * found, R[*pairs.T], 1e-5, 1e-9)
    trees = np.linalg.slogdet(dense_laplacian(A)[1:, 1:])[1] + (n - 1) * np.log(scale)
    assert gb_pcamg.log_spanning_trees(M) == pytest.approx(-np.inf if label.any() else trees)

    k = min(n, 4)
    values = gb_pcamg.lowest_eigenpairs(M, k).values / scale
    np.testing.assert_allclose(values, np.linalg.eigvalsh(dense_laplacian(A))[:k], 1e-6, 1e-10)

    distances, part = gb_pcamg.DiffusionStates(M).distances()[back], label == label[0]
    if part.sum() > 1:
        expected = diffusion_distances(sp.csr_array(A[np.ix_(part, part)]))
        np.testing.assert_allclose(distances[np.ix_(part, part)], expected, 1e-5)

    labels = np.r_[0, rng.choice([-1, -1, -1, 0, 1], n - 1)]
    p = gb_pcamg.harmonic_probabilities(M, labels[order])[np.argsort(order)]
    np.testing.assert_allclose(p.sum(axis=1), np.isin(label, label[labels >= 0]))
    np.testing.assert_allclose((dense_laplacian(A) @ p)[labels < 0], 0, atol=1e-5)


@given(graphs(1), seeds)
def test_the_inverse_with_ground(route, A, seed):
    rng, n = np.random.default_rng(seed), len(A)
    ground = (0.1 + rng.random(n)) * (rng.random(n) < 0.2)
    G, asked = (
        inverse(dense_laplacian(A) + np.diag(ground)),
        Network(Engine(System.from_adjacency(A, ground))),
    )
    R = G.diagonal()[:, None] + G.diagonal() - 2 * G
    b = rng.standard_normal((n, 3))
    np.testing.assert_allclose(asked.diagonal(), G.diagonal(), 1e-6, 1e-10)
    np.testing.assert_allclose(
        asked.inverse(0, n).edge_resistances().toarray(), R * (A > 0), 1e-6, 1e-10
    )
    np.testing.assert_allclose(asked.inverse(3).solve(b), G @ b, atol=1e-6 * abs(G).max() + 1e-12)


@given(graphs(2), seeds)
def test_the_rankings(route, A, seed):
    wins = A * np.random.default_rng(seed).integers(3, size=A.shape) + np.eye(len(A))
    net = wins.sum(axis=1) - wins.sum(axis=0)
    scores = gb_pcamg.spring_rank(sp.csr_array(wins)).scores
    np.testing.assert_allclose(scores, inverse(dense_laplacian(wins + wins.T)) @ net, atol=1e-6)
    scores = gb_pcamg.bradley_terry(sp.csr_array(wins), alpha=0.1).scores
    upsets = wins / (1 + np.exp(scores[:, None] - scores))
    np.testing.assert_allclose(upsets.sum(axis=1) - upsets.sum(axis=0), 0.1 * scores, atol=1e-6)


names = st.one_of(
    st.sampled_from(
        ["007", "7", "NA", "nan", "1e3", "-0", "0", "+7", "=A1", "'=A1", "#a", "%", "True"]
    ),
    st.text("ab1 ,;\"'=-@#é|.", min_size=1, max_size=9).map(str.strip).filter(bool),
)
numbers = st.integers(0, 30).map(str)


def edge_tables(nodes):
    weights = st.one_of(st.integers(1, 9), st.floats(1e-30, 1e30))
    pairs = st.tuples(nodes, nodes).filter(lambda pair: pair[0] != pair[1])
    return st.lists(
        st.tuples(pairs, weights), min_size=1, max_size=20, unique_by=lambda e: frozenset(e[0])
    )


def assert_read_as(content, edges, large, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", large)
    graph = gb_pcamg.read_graph(content)
    assert set(graph.nodes) == {name for pair, _ in edges for name in pair}
    assert graph.adjacency.nnz == 2 * len(edges)
    for pair, weight in edges:
        assert graph.adjacency[*graph.index(pair)] == pytest.approx(weight, rel=1e-15, abs=0)


@given(st.one_of(edge_tables(names), edge_tables(numbers)), st.sampled_from([0, 2**21]))
def test_our_tables_read_back_unchanged(monkeypatch, edges, large):
    stream = io.StringIO()
    write_csv(
        pd.DataFrame([(*p, w) for p, w in edges], columns=["source", "target", "weight"]), stream
    )
    assert not any(
        cell[0] in "=+-@" for row in csv.reader(stream.getvalue().split("\n")) for cell in row
    )
    assert_read_as(io.StringIO(stream.getvalue()), edges, large, monkeypatch)


@given(
    st.one_of(
        edge_tables(numbers), edge_tables(st.sampled_from(["007", "7", "NA", "1e3", "Zoë", "b"]))
    ),
    st.sampled_from([",", ";", "\t", " ", "   "]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from([[], ["Source", "TARGET", "weight"]]),
    st.sampled_from([[], ["# made, today"], ["Survey", ""]]),
    st.sampled_from([0, 2**21]),
)
def test_any_way_of_saving(monkeypatch, edges, separator, end, encoding, header, top, large):
    # A column of nothing but NA is a question; test_choosing_columns.py has it.
    assume(header or all({pair[k] for pair, _ in edges} != {"NA"} for k in (0, 1)))
    rows = [header] * bool(header) + [[*pair, repr(weight)] for pair, weight in edges]
    text = end.join([*top, *map(separator.join, rows), ""])
    assert_read_as(io.BytesIO(text.encode(encoding)), edges, large, monkeypatch)


STARTS = [
    "",
    "%%MatrixMarket matrix coordinate real general\n",
    "%%MatrixMarket matrix array real symmetric\n",
    "p sp 3 1\n",
    "3 2\n",
    "a,b\n",
]


@given(
    st.sampled_from(STARTS),
    st.text('0123 \n\n,;\t"a#%.-', max_size=40),
    st.sampled_from([None, "metis"]),
    st.sampled_from([0, 2**21]),
)
def test_any_text_is_read_or_refused_with_its_name(monkeypatch, start, text, format, large):
    monkeypatch.setattr(delimited, "_LARGE", large)
    for read in (
        lambda file: gb_pcamg.read_graph(file, format=format).adjacency.data,
        lambda file: gb_pcamg.read_comparisons(file).margins,
        lambda file: gb_pcamg.read_labels(file, "0123a").values.data,
        lambda file: gb_pcamg.read_right_hand_sides(file, "012").values,
    ):
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = np.isfinite(read(io.StringIO(start + text))).all()
            except ValueError as error:
                outcome = str(error)
        assert outcome is np.True_ or outcome.startswith("the input")
        assert all(str(doubt.message).startswith("the input") for doubt in doubts)
