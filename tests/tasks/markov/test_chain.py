"""Markov chains against exact arithmetic and closed forms, on each route."""

import warnings

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import splu
from scipy.special import logsumexp

import gb_pcamg
from benchmarks import chains
from gb_pcamg import ConvergenceError, ConvergenceWarning, MarkovChain, gallery
from tests import chain_oracles as exact
from tests.chain_oracles import birth_and_death, log_balance, with_stationary_vector
from tests.routes import on_route, routes_taken


@st.composite
def small_chains(draw):
    """Sparse rates over up to twenty orders, with loops, dead ends and closed classes."""
    n, orders = draw(st.integers(1, 12)), draw(st.sampled_from([0, 3, 12, 20]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    kept = rng.random((n, n)) < draw(st.sampled_from([0.1, 0.25, 0.6]))
    labels = np.where(rng.random(n) < 0.2, rng.integers(3, size=n), -1)
    labels[rng.integers(n)] = 0
    return kept * 10 ** (-orders * rng.random((n, n))), labels


def right_or_warned(compute, expected, **tolerance):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = compute()
        except ConvergenceError:
            return False
    assert all(own.category is ConvergenceWarning for own in caught)
    assert (found >= 0).all()
    if not caught:
        assert_allclose(found, expected, **tolerance)
    else:  # a warning leaves the leading digits right
        assert_allclose(found, expected, 1e-4, 1e-4)
    return not caught


@pytest.mark.parametrize(
    ("route", "method"),
    [
        *((name, "auto") for name in ("default", "factor", "multigrid", "jacobi")),
        ("multigrid", "matching"),
    ],
)
def test_no_answer_is_wrong(route, method):
    with on_route(route):  # around all the examples, since some need no solve
        check_random_chains(route, method)


@given(small_chains(), st.booleans())
def check_random_chains(name, method, case, continuous):
    W, labels = case
    targets, shares = np.flatnonzero(labels == 0), exact.stationary(W, continuous)
    # A factor keeps the digits of every entry, and the bound is on the absolute error.
    close = {"rtol": 1e-12} if name in ("default", "factor") else {"rtol": 0, "atol": 1e-8}
    with gb_pcamg.using_solver(method):
        chain = MarkovChain(W)
        proved = [
            right_or_warned(
                lambda: chain.absorption_probabilities(labels), exact.absorption(W, labels), **close
            ),
            right_or_warned(
                lambda: chain.hitting_times(targets, continuous=continuous),
                exact.hitting_times(W, targets, continuous),
                rtol=1e-8,
            ),
        ]
        if shares is None:
            with pytest.raises(ValueError, match="closed classes"):
                chain.stationary_distribution()
        else:
            find = lambda: chain.stationary_distribution(continuous=continuous)  # noqa: E731
            proved.append(right_or_warned(find, shares, **close))
    assert all(proved) or method != "auto"


def drifting(n):
    return np.full(n - 1, 1.0), np.full(n - 1, 1.2)


def trapping(n):
    """A well in the middle, from which the way out takes over 1e13 steps."""
    inward = np.where(np.arange(n - 1) < n // 2, 1.0, -1.0) * 30 / n
    return np.exp(inward), np.exp(-inward)


def uneven(n):
    scale = 10 ** np.random.default_rng(0).uniform(-6, 6, n - 1)
    return scale, 1.01 * scale


@pytest.mark.parametrize("rates", [drifting, trapping, uneven])
def test_birth_and_death_entry_by_entry(rates):
    n = 3000
    up, down = rates(n)
    chain, log_p = MarkovChain(birth_and_death(up, down)), log_balance(up, down)
    log_resistance = -log_p[:-1] - np.log(up)
    labels = np.r_[0, np.full(n - 2, -1), 1]
    chances = chain.absorption_probabilities(labels)
    ahead = np.exp(np.logaddexp.accumulate(log_resistance) - logsumexp(log_resistance))
    assert_allclose(chances[1:, 1], ahead, 1e-9)
    assert_allclose(chances.sum(axis=1), 1, 1e-11)
    times = np.cumsum(np.exp(np.logaddexp.accumulate(log_p)[:-1] + log_resistance)[::-1])[::-1]
    assert_allclose(chain.hitting_times(n - 1, continuous=True), np.r_[times, 0], 1e-9)
    assert rates is uneven or times[0] > 1e13
    shares = np.exp(log_p - logsumexp(log_p))
    assert_allclose(chain.stationary_distribution(continuous=True), shares, 1e-9)


@pytest.mark.parametrize("flip", [1, -1])
def test_a_stationary_vector_beyond_the_range_of_a_float(flip):
    """A shallow well draws the short walks, and nearly all the mass lies far beyond it."""
    up = np.r_[np.full(3000, 0.95), np.full(2000, 2.0)]
    W = birth_and_death(up, np.ones(5000))[::flip][:, ::flip]
    log_p = log_balance(up, np.ones(5000))[::flip]
    found = MarkovChain(W).stationary_distribution(continuous=True)
    assert_allclose(
        found, np.exp(log_p - logsumexp(log_p)), 1e-9, 1e-250
    )  # 1e-323 times 1e67 steps


def test_a_trap_beyond_the_range_of_a_float_is_reported():
    inward = np.where(np.arange(4000) < 2000, 2.0, 0.5)
    chain, labels = MarkovChain(birth_and_death(inward, 1 / inward)), np.r_[0, np.full(3999, -1), 1]
    two_wells = MarkovChain(birth_and_death(1 / inward, inward))
    for ask in [
        lambda: chain.absorption_probabilities(labels),
        lambda: chain.hitting_times([0, 4000]),
        two_wells.stationary_distribution,
    ]:
        with pytest.raises(ConvergenceError, match="below the range of double precision"):
            ask()


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize(("barrier", "beyond"), [(330, 288), (340, 250), (320, 200)])
def test_a_state_that_is_held_long_beyond_a_barrier(barrier, beyond, flip):
    up = np.r_[np.full(barrier, 0.1), np.ones(beyond)]
    down = np.r_[np.ones(barrier), np.full(beyond - 1, 0.1), 10.0 ** (beyond - barrier - 1)]
    found = MarkovChain(birth_and_death(up, down)[::flip][:, ::flip]).stationary_distribution(
        continuous=True
    )
    assert_allclose(found[[0, -1]], 9 / 19, 1e-9)


@pytest.mark.parametrize("name", ["default", "multigrid", "factor"])
@pytest.mark.parametrize("orders", [0, 12])
def test_a_chain_that_is_not_reversible(name, orders):
    p = 10 ** np.random.default_rng(0).uniform(-orders, 0, 2000)
    W = with_stationary_vector(gallery.delaunay(2000), p)
    assert abs(p[:, None] * W - (p[:, None] * W).T).max() > 1
    with on_route(name):
        assert_allclose(MarkovChain(W).stationary_distribution(continuous=True), p / p.sum(), 1e-7)


def test_symmetric_rates_give_the_undirected_answers(route):
    A = gallery.reweighted(gallery.delaunay(1500), 2)
    chain, labels = MarkovChain(A), np.full(1500, -1)
    labels[:18] = np.arange(18) // 2 * 3  # more classes than a block holds
    expected = gb_pcamg.harmonic_probabilities(A, labels, rtol=1e-12)
    assert_allclose(chain.absorption_probabilities(labels), expected, 0, 1e-8)
    assert_allclose(chain.stationary_distribution(), A.sum(axis=1) / A.sum(), 1e-7)
    commute = chain.hitting_times(7)[99] + chain.hitting_times(99)[7]
    assert_allclose(commute, A.sum() * gb_pcamg.effective_resistance(A, (7, 99), rtol=1e-12), 1e-8)


CHAINS = {
    "mild drift": lambda: chains.cells(8000, 0.3),
    "strong drift": lambda: chains.cells(8000, 3),
    "vortex": lambda: chains.vortex(90, 100),
    "links": lambda: chains.at_random(chains.links(3000)),
    "solid": lambda: chains.at_random(chains.with_random_rates(gallery.grid(16, 16, 16))),
}


@pytest.mark.parametrize("make", CHAINS.values(), ids=CHAINS)
def test_multigrid_proves_its_answers_in_few_iterations(make, monkeypatch):
    W, labels = make()
    free, members = labels < 0, 1.0 * (labels[:, None] == np.arange(3))
    rows = sp.csr_array(sp.diags_array(W.sum(axis=1)) - W)[free]
    expected = splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", 0).solve(-rows @ members)
    monkeypatch.setattr("gb_pcamg._solver.directed.proof._MAXITER", 35)
    with gb_pcamg.using_solver("matching"), routes_taken() as taken:
        found = MarkovChain(W).absorption_probabilities(labels)
    assert set(taken) == {"multigrid"}
    assert found.min() >= 0
    assert_allclose(found[free], expected, 0, 1e-8)


@pytest.mark.parametrize(("depth", "route"), [(1e13, "multigrid"), (1e20, "factor")])
def test_only_the_deepest_traps_need_the_factor_and_multigrid_alone_says_so(depth, route):
    """The rates of a potential with deep wells are reversible, so conductances are an oracle."""
    A, rng = gallery.grid(12, 12, 12).tocoo(), np.random.default_rng(0)
    p = np.ones(A.shape[0])
    p[rng.choice(len(p), 5)] = depth
    p[A.col[p[A.row] > 1]] = depth
    conductances = sp.csr_array((np.minimum(p[A.row], p[A.col]), A.coords))
    W = sp.diags_array(1 / p) @ conductances
    with gb_pcamg.using_solver("direct"):
        resistance = gb_pcamg.effective_resistance(conductances, (0, 1727))
    with on_route("multigrid"), routes_taken() as taken:
        chain = MarkovChain(W)
        commute = chain.hitting_times(0)[1727] + chain.hitting_times(1727)[0]
    assert taken[-1] == route
    assert commute > depth
    assert_allclose(commute, conductances.sum() * resistance, 1e-8)
    if route == "factor":
        with gb_pcamg.using_solver("matching"), pytest.raises(ConvergenceError, match="direct"):
            MarkovChain(W).hitting_times(0)


def test_dead_ends_closed_classes_and_periods():
    # State 0 goes to the target 1, to the dead end 2, or to the cycle of 3, 4 and 5.
    W = sp.csr_array(
        ([2, 1, 1, 1, 1, 1, 1], ([0, 0, 0, 3, 4, 5, 6], [1, 2, 3, 4, 5, 3, 1])), (7, 7)
    )
    chain = MarkovChain(W)
    chances = chain.absorption_probabilities([-1, 5, -1, -1, -1, -1, -1])
    assert_array_equal(chances[:, 0], [0.5, 1, 0, 0, 0, 0, 1])
    assert_array_equal(chain.hitting_times({1}), [np.inf, 0, *[np.inf] * 4, 1])
    assert_array_equal(chain.hitting_times(np.arange(7) % 2 == 1)[4:], [1, 0, 1])
    with pytest.raises(ValueError, match=r"3 closed classes.*state 1, and another state 2"):
        chain.stationary_distribution()
    cycle = sp.csr_array(np.roll(np.eye(1000), 1, axis=1))
    assert_allclose(MarkovChain(cycle).stationary_distribution(), 1e-3, 1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("container", [np.array, sp.coo_matrix, sp.csc_array, gb.Matrix.from_dense])
def test_containers_and_precisions(container, dtype):
    W = np.random.default_rng(0).random((6, 6)).astype(dtype)
    W /= W.sum(axis=1, keepdims=True)
    assert_allclose(MarkovChain(container(W)).stationary_distribution(), exact.stationary(W), 1e-13)


def test_a_generator_is_read_as_its_rates_and_the_input_is_copied():
    Q = sp.csr_array([[-1.0, 1], [3, -3]])
    chain = MarkovChain(Q)
    Q.data[:] = 7
    assert_allclose(chain.stationary_distribution(continuous=True), [0.75, 0.25])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarkovChain([[0, -1], [1, 0]]), r"W\[0, 1\] = -1 means a negative rate"),
        (lambda: MarkovChain([[-2, 1], [1, 0]]), "no generator"),
        (lambda: MarkovChain([[0, np.nan], [1, 0]]), "finite"),
        (lambda: MarkovChain([[0, 1]]), "square"),
        (lambda: MarkovChain(np.eye(2)).hitting_times([]), "no target"),
        (lambda: MarkovChain(np.eye(2)).hitting_times([2]), "0 to 1"),
        (lambda: MarkovChain(np.eye(2)).absorption_probabilities([-1, -1]), "no vertex has"),
        (lambda: MarkovChain(np.empty((0, 0))).stationary_distribution(), "without states"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
