"""Reading files.

A million nodes, with a header. Our time includes numbering the nodes and building the symmetric
matrix. That of pandas, with PyArrow installed, is the parsing alone. Each is the least of five
runs.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gb_pcamg

from .measuring import best_of, print_tables
from .report import table

LINES, NODES = 10**7, 10**6


def edge_lists():
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.integers(NODES, size=(LINES, 2)), columns=["source", "target"])
    names = np.array([f"P{k:06}" for k in range(NODES)], object)
    low, high = np.sort(numbers.to_numpy(), axis=1).T
    edges, rows = len(pd.unique((low * NODES + high)[low != high])), []
    for kind, separator, frame in [
        ("Numbered nodes, spaces", " ", numbers),
        (
            "Numbered nodes and weights, commas",
            ",",
            numbers.assign(w=1 - rng.random(LINES)),
        ),
        ("Named nodes, tabs", "\t", pd.DataFrame(names[numbers], columns=numbers.columns)),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "edges.txt")
            frame.to_csv(file, sep=separator, index=False)
            ours, graph = best_of(5, gb_pcamg.read_graph, file)
            theirs = best_of(5, pd.read_csv, file, sep=separator)[0]
        assert graph.adjacency.nnz == 2 * edges
        rows.append([kind, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"])
    return table(["10⁷ lines", "`read_graph`, seconds", "`pandas.read_csv`", "Ours / pandas"], rows)


if __name__ == "__main__":
    print_tables(__doc__, edge_lists)
