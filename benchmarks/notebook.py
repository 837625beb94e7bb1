"""A NetworkX notebook on small graphs, with and without our priority.

Each run is a new process, and its time includes the imports. It is the least of two runs.
"""

import os
import subprocess
import sys
import tempfile

from .measuring import print_tables, timed
from .report import table

NOTEBOOK = """
import networkx as nx

graphs = [
    nx.karate_club_graph(),
    nx.les_miserables_graph(),
    nx.barabasi_albert_graph(200, 3, seed=0),
    nx.connected_watts_strogatz_graph(400, 6, 0.1, seed=0),
    nx.grid_2d_graph(24, 25),
]
for G in graphs:
    first, *_, last = G
    nx.resistance_distance(G, first, last)
    nx.effective_graph_resistance(G)
    nx.kemeny_constant(G)
    nx.current_flow_closeness_centrality(G)
    nx.current_flow_betweenness_centrality(G)
    nx.edge_current_flow_betweenness_centrality(G)
    nx.pagerank(G)
    nx.katz_centrality(G, 0.01)
    nx.algebraic_connectivity(G, seed=0)
    nx.fiedler_vector(G, seed=0)
"""


def _seconds(**settings):
    command = [sys.executable, "-W", "ignore", "-c", NOTEBOOK]
    return timed(lambda: subprocess.run(command, env=os.environ | settings, check=True))[0]


def notebook():
    """Fifty calls on graphs of 34 to 600 nodes."""
    plain, empty, warm = [], [], []
    for _ in range(2):
        plain.append(_seconds())
        with tempfile.TemporaryDirectory() as cache:
            empty.append(_seconds(NETWORKX_BACKEND_PRIORITY="pcamg", NUMBA_CACHE_DIR=cache))
        warm.append(_seconds(NETWORKX_BACKEND_PRIORITY="pcamg"))
    runs = {"Plain NetworkX": plain, "Our priority, empty cache": empty, "Our priority, warm": warm}
    rows = [[name, f"{min(own):.2f}", f"{min(own) / min(plain):.2f}"] for name, own in runs.items()]
    return table(["Run", "Seconds", "Over plain"], rows)


if __name__ == "__main__":
    print_tables(__doc__, notebook)
