"""New weights on the same edges, and the choice of a solver by every way in."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import gb_pcamg
import sklearn_pcamg
from benchmarks.families import edges_of, from_edges
from gb_pcamg import LaplacianSolver, gallery
from gb_pcamg._cli.main import main
from gb_pcamg._factor import minimum_degree
from gb_pcamg._multigrid import setup
from gb_pcamg._paper.adaptive import PaperSchedule

from .oracles import assert_solved, laplacian, random_b, resistances

MESH = gallery.reweighted(gallery.delaunay(10_000), 1)


def changed(A, orders, seed=1):
    return sp.csr_array(A * gallery.reweighted(A.sign(), orders, seed=seed))


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or original(*a, **k))
    return calls


@pytest.mark.parametrize("A", [gallery.grid(30, 30), gallery.power_law(900), gallery.path(3)])
@pytest.mark.parametrize("orders", [0.3, 3])
def test_both_solvers_solve_their_own_system(A, orders, method):
    old, B = LaplacianSolver(laplacian(A), method), changed(A, orders)
    before = old.solve(b := random_b(A)).x
    for ground in 0.01, None:
        new = old.reweighted(B, ground)
        assert_solved(laplacian(B, ground or 0), b, new.solve(b, maxiter=20_000))
        assert method in repr(new)
    assert_array_equal(old.solve(b).x, before)


def test_similar_weights_keep_the_aggregates_and_others_do_not(monkeypatch):
    solver, b = LaplacianSolver(laplacian(MESH)), random_b(MESH)
    made, iterations = (
        counted(monkeypatch, setup, "heavy_path_aggregates"),
        solver.solve(b).iterations,
    )
    for orders, kept in (0.4, True), (4, False):
        new = solver.reweighted(B := changed(MESH, orders))
        assert_solved(laplacian(B), b, solution := new.solve(b))
        assert solution.iterations <= iterations + 5
        assert (not made, "kept" in str(new)) == (kept, kept)


def test_a_few_edges_that_spoil_the_aggregates_bring_a_new_setup():
    A = gallery.grid(30, 30, 30)
    i, j, weights = edges_of(A)
    weights[np.random.default_rng(0).random(len(i)) < 0.0005] = 1e7
    new, b = (
        LaplacianSolver.from_adjacency(A).reweighted(B := from_edges(27_000, i, j, weights)),
        random_b(A),
    )
    assert "kept" in str(new)
    assert_solved(laplacian(B), b, solution := new.solve(b, 1e-7), 1e-7)
    assert (solution.iterations <= 50, "kept" in str(new)) == (True, False)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_restless_sequence_is_ordered_once(method, monkeypatch):
    orderings = counted(monkeypatch, minimum_degree.Ordering, "__init__")
    solver, b = LaplacianSolver.from_adjacency(MESH, method=method), random_b(MESH)
    for step in range(5):
        solver = solver.reweighted(B := changed(MESH, 4, step))
        assert_solved(laplacian(B), b, solution := solver.solve(b))
    assert (len(orderings), solution.iterations) == (1, 1)


def test_edges_may_vanish_and_return_but_not_appear(method):
    A = gallery.ring(500, 2)
    first, b = LaplacianSolver.from_adjacency(A, 1.0, method=method), random_b(A)
    halves = sp.block_diag([gallery.path(250)] * 2, "csr")
    cut = first.reweighted(halves, 0.5)
    assert_solved(laplacian(halves, 0.5), b, cut.solve(b))
    assert_solved(laplacian(A, 2), b, cut.reweighted(A + sp.eye_array(500), 2).solve(b))
    with pytest.raises(ValueError, match=r"A\[0, 2\] is an edge.*from_adjacency"):
        first.reweighted(gallery.ring(500, 4))
    with pytest.raises(ValueError, match="499 vertices"):
        first.reweighted(gallery.path(499))
    with pytest.raises(ValueError, match="negative"):
        first.reweighted(-A)
    with pytest.raises(ValueError, match="signed"):
        LaplacianSolver([[2, 1], [1, 2]]).reweighted([[0, 1], [1, 0]])


def test_newtons_method_reweights(monkeypatch):
    calls, pairs = counted(monkeypatch, LaplacianSolver, "reweighted"), np.c_[*edges_of(MESH)[:2]]
    ranking = gb_pcamg.bradley_terry(pairs, np.random.default_rng(0).integers(2, size=len(pairs)))
    assert len(calls) == ranking.iterations - 1 > 2


@pytest.fixture
def by_the_paper(monkeypatch):
    """List the uses of a hierarchy of matchings."""
    calls = counted(monkeypatch, PaperSchedule, "solver")
    original = PaperSchedule.approximations
    monkeypatch.setattr(PaperSchedule, "approximations", lambda s: calls.append(s) or original(s))
    return calls


def test_the_backend_caches_a_setup_for_each_choice(by_the_paper):
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12))
    expected = resistances(nx.to_scipy_sparse_array(G))[0, 143]
    with nx.config(warnings_to_ignore={"cache"}):
        for solver in "auto", "path_cover", "direct", "matching", "auto":
            by_the_paper.clear()
            with nx.config.backends.pcamg(solver=solver):
                assert nx.resistance_distance(G, 0, 143, backend="pcamg") == pytest.approx(expected)
            assert bool(by_the_paper) == (solver in ("path_cover", "matching"))
        G.nodes[0]["label"], G.nodes[143]["label"] = "ab"
        with nx.config.backends.pcamg(solver="path_cover"):
            assert nx.node_classification.harmonic_function(G, backend="pcamg")[1] == "a"
        assert by_the_paper
        with nx.config.backends.pcamg(solver="lu"), pytest.raises(ValueError, match="solver 'lu'"):
            nx.kemeny_constant(G, backend="pcamg")


@pytest.mark.parametrize("name", sklearn_pcamg.__all__)
def test_every_estimator_takes_a_solver(name, by_the_paper):
    default = getattr(sklearn_pcamg, name)()
    A = gallery.grid(30, 20) if name == "LaplacianEigenmaps" else gallery.grid(13, 9)

    def result(estimator):
        if "affinity" not in estimator.get_params():
            return estimator.fit(np.c_[*edges_of(A)[:2]]).scores_
        estimator.set_params(affinity="precomputed")
        if name == "HarmonicClassifier":
            return estimator.fit(A, np.r_[0, np.full(115, -1), 1]).label_distributions_
        return abs(estimator.fit_transform(A))

    expected = result(default)
    for solver in "direct", "path_cover":
        assert not by_the_paper
        assert_allclose(result(clone(default).set_params(solver=solver)), expected, atol=1e-5)
    assert by_the_paper
    with pytest.raises(ValueError, match="unknown solver 'lu'"):
        result(clone(default).set_params(solver="lu"))


@pytest.mark.parametrize(
    "command",
    [
        "resistance habitats.csv marsh ridge",
        "solve habitats.csv",
        "dsd habitats.csv",
        "label habitats.csv known.csv",
        "rank results.csv --errors",
    ],
)
def test_the_command_line_takes_a_solver(command, by_the_paper, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath / "examples/data")
    assert (main(command.split()), by_the_paper) == (0, [])
    assert main([*command.split(), "--solver", "path_cover"]) == 0
    assert by_the_paper


def test_a_given_solver_lends_its_method_to_derived_systems(by_the_paper):
    solver = LaplacianSolver.from_adjacency(gallery.path(5), method="path_cover")
    assert_allclose(gb_pcamg.harmonic_extension(solver, [0, 4], [0, 4]), range(5))
    assert by_the_paper
