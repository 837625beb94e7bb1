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
from gb_pcamg._solver.cholesky.minimum_degree import Ordering
from gb_pcamg._solver.multigrid.hierarchy import Hierarchy
from gb_pcamg._solver.operator import system
from gb_pcamg._tools.cli.main import main
from tests.oracles import assert_solved, laplacian, random_b, resistances
from tests.routes import routes_taken

MESH = gallery.reweighted(gallery.delaunay(10_000), 1)
SOLID = gallery.reweighted(gallery.grid(30, 30, 30), 1)  # which has no cheap factor


def changed(A, orders, seed=1):
    return sp.csr_array(A * gallery.reweighted(A.sign(), orders, seed=seed))


@pytest.mark.parametrize("A", [gallery.grid(30, 30), gallery.power_law(900), gallery.path(3)])
@pytest.mark.parametrize("orders", [0.3, 3])
def test_both_solvers_solve_their_own_system(A, orders, method):
    old, B = LaplacianSolver(laplacian(A), method, solves=1), changed(A, orders)
    before = old.solve(b := random_b(A)).x
    for ground in 0.01, None:
        new = old.reweighted(B, ground)
        assert_solved(laplacian(B, ground or 0), b, new.solve(b, maxiter=20_000))
        assert method in repr(new)
    assert_array_equal(old.solve(b).x, before)


def test_similar_weights_keep_the_aggregates_and_others_do_not(taken):
    solver, b = LaplacianSolver(laplacian(SOLID)), random_b(SOLID)
    iterations = solver.solve(b).iterations
    for orders, route in (0.4, "kept"), (4, "multigrid"):
        taken.clear()
        new = solver.reweighted(B := changed(SOLID, orders))
        assert_solved(laplacian(B), b, solution := new.solve(b))
        assert solution.iterations <= iterations + 5
        assert (set(taken), "kept" in str(new)) == ({route}, route == "kept")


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
def test_a_restless_sequence_is_ordered_once(method, orderings):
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


@pytest.mark.parametrize(("A", "last"), [(SOLID, "kept"), (MESH, "factor")])
def test_newtons_method_keeps_its_aggregates_or_its_order(A, last, taken):
    pairs = np.c_[*edges_of(A)[:2]]
    outcomes = np.random.default_rng(0).integers(2, size=len(pairs))
    gb_pcamg.bradley_terry(pairs, outcomes, alpha=1e-3)
    assert (taken[0], taken[-1]) == ("multigrid", last)


@pytest.mark.parametrize("method", ["auto", "direct", "matching"])
def test_analytics_set_nothing_up_again_for_a_solver(method, monkeypatch):
    A = gallery.grid(45, 45)
    solver, pairs = LaplacianSolver.from_adjacency(A, method=method), [(0, 2024), (5, 77)]

    def answers():
        return [
            gb_pcamg.lowest_eigenpairs(solver, 3).values,
            gb_pcamg.spectral_partition(solver),
            gb_pcamg.resistance_sketch(solver, size=16),
            gb_pcamg.current_flow_betweenness(solver, [0], [2024]),
            gb_pcamg.poisson_probabilities(solver, np.r_[0, np.full(2023, -1), 1]),
            gb_pcamg.DiffusionStates(solver, "l2").sketch(4),
            gb_pcamg.log_spanning_trees(solver),
            gb_pcamg.effective_resistance(solver, pairs),  # last, since it takes any factor
        ]

    expected = answers()
    # Every setup starts by checking a matrix, and makes levels or an ordering.
    for owner, name in (system, "scan"), (Hierarchy, "__init__"), (Ordering, "__init__"):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("it was set up again"))
    for found, wanted in zip(answers(), expected, strict=True):
        assert_array_equal(found, wanted)


@pytest.fixture
def taken():
    with routes_taken() as names:
        yield names


def test_the_backend_caches_a_setup_for_each_choice(taken):
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12))
    expected = resistances(nx.to_scipy_sparse_array(G))[0, 143]
    with nx.config(warnings_to_ignore={"cache"}):
        for solver in "auto", "path_cover", "direct", "matching", "auto":
            taken.clear()
            with nx.config.backends.pcamg(solver=solver):
                assert nx.resistance_distance(G, 0, 143, backend="pcamg") == pytest.approx(expected)
            assert ("paper" in taken) == (solver in ("path_cover", "matching"))
        G.nodes[0]["label"], G.nodes[143]["label"] = "ab"
        with nx.config.backends.pcamg(solver="path_cover"):
            assert nx.node_classification.harmonic_function(G, backend="pcamg")[1] == "a"
        assert "paper" in taken
        with nx.config.backends.pcamg(solver="lu"), pytest.raises(ValueError, match="solver 'lu'"):
            nx.kemeny_constant(G, backend="pcamg")


@pytest.mark.parametrize("name", sklearn_pcamg.__all__)
def test_every_estimator_takes_a_solver(name, taken):
    is_spectral = name in ("LaplacianEigenmaps", "SpectralClustering")
    A = gallery.grid(30, 20) if is_spectral else gallery.grid(13, 9)
    arguments = {"DiffusionNeighbors": [A], "SpectralClustering": [2]}.get(name, [])
    default = getattr(sklearn_pcamg, name)(*arguments)

    def result(estimator):
        if name == "DiffusionNeighbors":
            return estimator.fit_transform(range(117)).data
        if "affinity" not in estimator.get_params():
            return estimator.fit(np.c_[*edges_of(A)[:2]]).scores_
        estimator.set_params(affinity="precomputed")
        if name == "HarmonicClassifier":
            return estimator.fit(A, np.r_[0, np.full(115, -1), 1]).label_distributions_
        if name == "SpectralClustering":
            return estimator.fit_predict(A)
        return abs(estimator.fit_transform(A))

    expected = result(default)
    for solver in "direct", "path_cover":
        assert "paper" not in taken
        assert_allclose(result(clone(default).set_params(solver=solver)), expected, atol=1e-5)
    assert "paper" in taken
    with pytest.raises(ValueError, match="unknown solver 'lu'"):
        result(clone(default).set_params(solver="lu"))


@pytest.mark.parametrize(
    "command",
    [
        "resistance habitats.csv marsh ridge",
        "solve habitats.csv --rhs currents.csv",
        "dsd habitats.csv",
        "label habitats.csv known.csv",
        "rank results.csv --errors",
    ],
)
def test_the_command_line_takes_a_solver(command, taken, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath / "examples/data")
    assert (main(command.split()), "paper" in taken) == (0, False)
    assert main([*command.split(), "--solver", "path_cover"]) == 0
    assert "paper" in taken


def test_a_given_solver_lends_its_method_to_derived_systems(taken):
    solver = LaplacianSolver.from_adjacency(gallery.path(5), method="path_cover")
    assert_allclose(gb_pcamg.harmonic_extension(solver, [0, 4], [0, 4]), range(5))
    assert "paper" in taken
