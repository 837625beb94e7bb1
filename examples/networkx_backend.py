"""Run NetworkX functions on a graph far too large for its dense inverse."""

import networkx as nx

nx.config.backend_priority.algos = ["pcamg"]  # or set NETWORKX_BACKEND_PRIORITY=pcamg

G = nx.grid_2d_graph(400, 250)
print(f"resistance between corners: {nx.resistance_distance(G, (0, 0), (399, 249)):.4f}")
print(f"algebraic connectivity: {nx.algebraic_connectivity(G, seed=0):.4e}")
print("sizes of the spectral bisection:", *map(len, nx.spectral_bisection(G, seed=0)))
