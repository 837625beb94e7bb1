"""The choice of a route: it follows the system, the demand and the machine, and nothing else."""

import math
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gb_pcamg
from benchmarks import families
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.engine.choice import choose
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Demand, Machine, Route
from gb_pcamg._solver.operator.system import System
from tests.oracles import assert_solved, laplacian, random_b
from tests.routes import routes_taken

LAPTOP = Machine(2, 8e9)
PLANE, SOLID = gallery.grid(150, 150), gallery.grid(28, 28, 28)
EXPANDER = families.random_regular(20_000, 6)
WITH_HUB = families.with_hub(PLANE, 1e-4)


def profile(A):
    return Engine(System.from_adjacency(A)).profile


def first(system, demand, machine=LAPTOP):
    return next(choose(system, demand, machine)).route.value


@pytest.mark.parametrize(
    ("A", "demand", "route"),
    [
        (PLANE, Demand(64), "factor"),
        (PLANE, Demand(64, is_rough=True), "multigrid"),
        (PLANE, Demand(eigenpairs=1), "factor"),
        (gallery.grid(400, 400), Demand(1), "multigrid"),
        (gallery.grid(20_000, 6), Demand(1), "factor"),
        (SOLID, Demand(1), "multigrid"),
        (SOLID, Demand(0, 28**3, tolerance=1e-8), "factor"),
        (EXPANDER, Demand(1), "jacobi"),
        (EXPANDER, Demand(64), "jacobi"),
        (EXPANDER, Demand(1, route=Route.FACTOR), "factor"),
        (families.bridged(EXPANDER, gallery.grid(100, 100)), Demand(64), "multigrid"),
        (WITH_HUB, Demand(64), "factor"),
        (WITH_HUB, Demand(eigenpairs=1), "factor"),
        (families.random_regular(900, 30), Demand(900, tolerance=1e-8), "dense"),
        (gallery.grid(20, 20), Demand(eigenpairs=1), "dense"),
    ],
)
def test_the_first_route(A, demand, route):
    assert first(profile(A), demand) == route


@pytest.mark.parametrize(("dimensions", "route"), [(4, "multigrid"), (10, "jacobi")])
def test_jacobi_is_spared_a_geometric_graph_of_small_diameter(dimensions, route):
    system = profile(families.nearest_neighbours(40_000, dimension=dimensions))
    assert system.mixes_fast()
    assert first(system, Demand(1)) == route


def test_a_machine_short_of_memory_iterates():
    for A in PLANE, families.random_regular(900, 30):
        system, demand = profile(A), Demand(900, tolerance=1e-8)
        assert first(system, demand) in ("factor", "dense")
        assert first(system, demand, Machine(2, 1e6)) in ("multigrid", "jacobi")


def test_many_threads_iterate_for_longer_since_a_factor_gains_less_from_them():
    system = profile(SOLID)
    columns = [
        next(k for k in 2 ** np.arange(14) if first(system, Demand(k), machine) == "factor")
        for machine in (LAPTOP, Machine(64, 8e9))
    ]
    assert columns[0] < columns[1]


@pytest.mark.parametrize("A", [PLANE, SOLID, WITH_HUB])
def test_no_choice_depends_on_those_before(A):
    demands = [Demand(10_000), Demand(1), Demand(40), Demand(4), Demand(eigenpairs=3)]
    used = profile(A)
    for demand in demands:
        fresh, again = (islice(choose(system, demand, LAPTOP), 3) for system in (profile(A), used))
        assert list(fresh) == list(again)


@pytest.mark.parametrize(
    ("route", "iterations"), [("factor", (1, 1)), ("multigrid", (8, 25)), ("jacobi", (150, 900))]
)
def test_a_forced_route_runs_alone(route, iterations):
    L = laplacian(gallery.grid(70, 70))
    with forcing(Route(route)), routes_taken() as taken:
        assert_solved(L, b := random_b(L), solution := gb_pcamg.solve(L, b))
    assert set(taken) == {route}
    assert iterations[0] <= solution.iterations <= iterations[1]


def test_jacobi_gives_way_soon_where_a_hub_hides_the_diameter():
    L = laplacian(WITH_HUB)
    with routes_taken() as taken:
        assert_solved(L, b := random_b(L), solution := gb_pcamg.solve(L, b))
    assert (taken[0], taken[-1] != "jacobi") == ("jacobi", True)
    assert solution.iterations < 80


def test_multigrid_that_overruns_gives_way_to_the_factor(monkeypatch):
    monkeypatch.setattr(tuning, "MULTIGRID_PATIENCE", 1)
    monkeypatch.setattr(tuning, "SLOW_ITERATIONS", 2000)
    L = laplacian(SOLID)
    with routes_taken() as taken:
        assert_solved(L, b := random_b(L), gb_pcamg.solve(L, b, 1e-13), 1e-13)
    assert (taken[0], taken[-1]) == ("multigrid", "factor")


def test_clustered_eigenvalues_give_way_to_the_factor(monkeypatch):
    monkeypatch.setattr(tuning, "FILTER_ENTRY", 1)  # products alone would win
    A = families.bipartite(300, 12_000, 6)
    with routes_taken() as taken:
        pairs = gb_pcamg.lowest_eigenpairs(A, 2)
    assert (pairs.converged, taken[-1], pairs.iterations < 120) == (True, "factor", True)
    assert_allclose(laplacian(A) @ pairs.vectors, pairs.vectors * pairs.values, atol=1e-7)
    assert math.isfinite(pairs.values[1])


def test_drifting_scores_take_the_tridiagonal_preconditioner():
    rng = np.random.default_rng(0)
    pairs, times = rng.integers(300, size=(6000, 2)), rng.integers(50, size=6000)
    with routes_taken() as taken:
        assert gb_pcamg.bradley_terry(pairs, times=times, drift=0.1).converged
    assert set(taken) == {"tridiagonal"}
