"""Blocks of columns on joblib's workers, and on a Dask cluster."""

import os
from pathlib import Path

import joblib
import networkx as nx
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster

import gb_pcamg
from circuitscape_pcamg import compute_arrays
from gb_pcamg import ConvergenceWarning, DiffusionStates, gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.jobs import Jobs, cut
from gb_pcamg._runtime.warn import report_miss
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._solver.multigrid.hierarchy import Hierarchy
from sklearn_pcamg import DiffusionStateDistance

A = gallery.reweighted(gallery.delaunay(1100), 1)


@pytest.fixture(autouse=True)
def _only_iterative_solves():
    with forcing(Route.MULTIGRID):
        yield


def results(**options):
    distances, neighbours = DiffusionStateDistance(**options).fit(A).kneighbors(5)
    return [
        distances,
        neighbours,
        gb_pcamg.current_flow_closeness(A, **options),
        gb_pcamg.current_flow_betweenness(A, **options),
        gb_pcamg.sampled_current_flow_betweenness(A, 600, **options),
        gb_pcamg.edge_resistances(A, **options).data,
        gb_pcamg.resistance_sketch(A, size=300, **options),
    ]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-12)


def test_processes_give_the_same_results():
    assert_same(results(n_jobs=2), results())


def test_each_worker_receives_the_hierarchy_once(monkeypatch):
    sent, reduce = [], Hierarchy.__reduce__
    monkeypatch.setattr(Hierarchy, "__reduce__", lambda self: sent.append(self) or reduce(self))
    G = nx.from_scipy_sparse_array(A)
    with nx.config.backends.pcamg(n_jobs=2):
        nx.current_flow_closeness_centrality(G, backend="pcamg")
    assert sent
    assert all(sent.count(hierarchy) == 2 for hierarchy in sent)


def test_a_miss_on_a_worker_is_reported_here():
    with pytest.warns(ConvergenceWarning, match="above rtol"):
        Jobs(2).map(lambda block: report_miss("above rtol"), cut(4, 1))


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("kind", ["memory map", "part of one", "Zarr", "Zarr in memory"])
def test_results_go_to_the_callers_array(kind, n_jobs, tmp_path, monkeypatch):
    def array(name):
        if kind.startswith("Zarr"):
            store = tmp_path / name if kind == "Zarr" else {}
            return zarr.create_array(store, shape=(600, 600), chunks=(96, 192), dtype=float)
        if kind == "part of one":
            return np.memmap(tmp_path / name, float, "w+", shape=(601, 600))[1:]
        return np.lib.format.open_memmap(tmp_path / name, "w+", float, (600, 600))

    alone, states = (DiffusionStates(gallery.grid(20, 30), n_jobs=n) for n in (1, n_jobs))
    expected = [alone.embedding(), alone.distances()]
    monkeypatch.setattr(tuning, "STORED_ENTRIES", 600 * 96)
    outputs = array("points"), array("distances")
    assert states.embedding(out=outputs[0]) is outputs[0]
    assert states.distances(out=outputs[1]) is outputs[1]
    assert_same([out[:] for out in outputs], expected)


def arm(flag):
    """Make the first worker that reaches its second block die there."""
    from gb_pcamg._tasks.inverse.solves import BySolves

    solve, calls = BySolves.solve, []

    def solve_or_die(*arguments):
        calls.append(1)
        if len(calls) == 2:
            try:
                Path(flag).touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return solve(*arguments)

    BySolves.solve = solve_or_die


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    def landscape():
        habitat, regions = np.arange(1.0, 73).reshape(8, 9), np.zeros((8, 9))
        regions[0, :2], regions[7, :3], regions[:2, 8], regions[7, 8] = 1, 2, 3, 4
        found = compute_arrays(habitat, regions, write_volt_maps=True)
        return [found.resistances, found.current, found.maps["voltmap_2_4"]]

    expected, alone = results(), landscape()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_same(results(), expected)
        assert_same(landscape(), alone)
        for name, compute, wanted in [
            ("dsd", lambda: DiffusionStateDistance().fit(A).kneighbors(5), expected[:2]),
            ("closeness", lambda: [gb_pcamg.current_flow_closeness(A)], expected[2:3]),
        ]:
            client.wait_for_workers(2)
            client.run(arm, tmp_path / name)
            assert_same(compute(), wanted)
            assert (tmp_path / name).exists()
