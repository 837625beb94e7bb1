"""NetworkX's own tests and doctests, run against the backend."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from nx_pcamg._info import FUNCTIONS
from tests.routes import FINE_GRAINED

MODULES = [
    "algorithms.distance_measures",
    "algorithms.node_classification",
    "algorithms.centrality.current_flow_betweenness",
    "algorithms.centrality.current_flow_betweenness_subset",
    "algorithms.centrality.current_flow_closeness",
    "algorithms.centrality.second_order",
    "algorithms.centrality.katz",
    "algorithms.centrality.trophic",
    "algorithms.link_analysis.pagerank_alg",
    "linalg.algebraicconnectivity",
    "algorithms.tests.test_distance_measures",
    "algorithms.tests.test_node_classification",
    "algorithms.centrality.tests.test_current_flow_betweenness_centrality",
    "algorithms.centrality.tests.test_current_flow_betweenness_centrality_subset",
    "algorithms.centrality.tests.test_current_flow_closeness",
    "algorithms.centrality.tests.test_second_order_centrality",
    "algorithms.centrality.tests.test_katz_centrality",
    "algorithms.centrality.tests.test_trophic",
    "algorithms.link_analysis.tests.test_pagerank",
    "algorithms.tree.tests.test_mst",
    "linalg.tests.test_algebraic_connectivity",
]


@pytest.mark.parametrize("route", ["default", *FINE_GRAINED])
def test_networkx_suite(route, tmp_path):
    # Helpers such as is_connected must fall back, so only the count shows that we ran.
    environment = {
        "NETWORKX_TEST_BACKEND": "pcamg",
        "NETWORKX_FALLBACK_TO_NX": "True",
        "PYTHONPATH": str(Path(__file__).parents[3]),
    }
    (tmp_path / "pytest.ini").touch()
    command = [sys.executable, "-m", "pytest", "-q", "-c", "pytest.ini", "--doctest-modules"]
    command += ["-k", "not use_bounds_on_off"]  # slow, and calls nothing that we serve
    command += [
        "-p",
        "tests.adapters.networkx.plugin",
        "--counts=counts.json",
        f"--route={route}",
        "--pyargs",
    ]
    command += [f"networkx.{module}" for module in MODULES]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout[-5000:] + run.stderr[-2000:]
    counts = json.loads((tmp_path / "counts.json").read_text())
    print(run.stdout.splitlines()[-1], counts)
    assert set(counts) == set(FUNCTIONS)
