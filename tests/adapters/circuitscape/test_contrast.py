"""Maps stay right where resistances differ by more than a voltage has digits."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gb_pcamg
from circuitscape_pcamg import compute_arrays

from . import oracle
from .jobs import ALL_MAPS

IN_SERIES = {"connect_using_avg_resistances": True, **ALL_MAPS}


def solve_with_many_digits(W, node, sources, fixed):
    """Stand in for the oracle's solve, on a connected landscape."""
    free = np.setdiff1d(np.flatnonzero(W.any(axis=1)), fixed)
    W, sources, v = map(np.vectorize(Decimal), (W, sources, np.zeros(len(W))))
    with localcontext(prec=60):
        M = np.c_[(np.diag(W.sum(axis=1)) - W)[np.ix_(free, free)], sources[free]]
        for k in range(len(M)):
            pivot = M[k] / M[k, k]
            M -= np.outer(M[:, k], pivot)
            M[k] = pivot
        v[free] = M[:, -1]
        out = (W * (v[:, None] - v)).astype(float)
    current = np.maximum(out.clip(0).sum(axis=1), (-out).clip(0).sum(axis=1))
    return v.astype(float)[node], current[node]


def test_one_ampere_passes_every_cell_of_a_row():
    result = compute_arrays([[1, 1.3, 1e15, 1.7, 1.1, 1]], [[1, 0, 0, 2, 0, 3]], **IN_SERIES)
    assert_allclose(result.maps["curmap_1_3"], 1, 1e-6)
    assert_allclose(result.maps["voltmap_1_3"][0, :2], [0, 1.15], 1e-6)
    assert_allclose(result.current, [[2, 2, 2, 3, 2, 2]], 1e-6)


def test_a_weak_ground_changes_no_current():
    grounds = [[np.nan, np.nan, np.nan, 1e15]]
    result = compute_arrays([[1, 1.3, 1.7, 1.1]], sources=[[1, 0, 0, 0]], grounds=grounds)
    assert_allclose(result.current, 1, 1e-6)


@pytest.mark.filterwarnings("ignore:.*solving pairs apart")
@pytest.mark.parametrize("volts", [False, True])
@pytest.mark.parametrize("contrast", [1e-15, 1e15])
@pytest.mark.parametrize("scenario", ["points", "regions", "one-to-all", "all-to-one"])
def test_walls_and_short_circuits_in_every_mode(scenario, contrast, volts, monkeypatch):
    monkeypatch.setattr(oracle, "solve", solve_with_many_digits)
    g, points = np.random.default_rng(0).uniform(0.5, 2, (3, 7)), np.zeros((3, 7), int)
    g[:, 2:4] *= contrast
    points[0, 0], points[2, 1], points[0, 6], points[2, 5] = 1, 2, 3, 4
    points[1, 6] = 3 * (scenario == "regions")
    given, options = (g, 0 * points, points), {"habitat_map_is_resistances": False, **IN_SERIES}
    if "-to-" in scenario:
        options |= {"scenario": scenario, "strengths": {1: 0.1, 2: 0.7, 3: 1.3, 4: 1}}
        _, maps = oracle.focal(*given, options["strengths"], scenario[0] == "o", by_resistance=True)
    else:
        _, maps = oracle.pairwise(*given, by_resistance=True)
    result = compute_arrays(g, points, **options | {"write_volt_maps": volts})
    for name in (name for name in maps if volts or name.startswith("cur")):
        assert_allclose(result.maps[name], maps[name], 0, 1e-4 * maps[name].max(), err_msg=name)


def test_a_spread_beyond_double_precision_is_refused():
    habitat = np.random.default_rng(0).uniform(0.5, 2, (4, 7))
    habitat[:, 3], grounds = 1e60, np.where(np.eye(4, 7, 6), 0, np.nan)
    with pytest.raises(gb_pcamg.ConvergenceError, match="no data for a barrier"):
        compute_arrays(habitat, sources=np.eye(4, 7, -3), grounds=grounds, **IN_SERIES)
