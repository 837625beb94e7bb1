"""Reading files.

Two million weighted edges between 500,000 nodes, from the file to the symmetric matrix. The peer is
pandas and SciPy with no checks: `read_csv` or `read_parquet`, `factorize` if the nodes have names,
and the matrix plus its transpose. PyArrow's parser of CSV, which pandas offers as an option, runs
on every core. Each time is the least of five runs, and the matrices are compared.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp

import gb_pcamg

from .measuring import best_of, print_tables
from .report import table

EDGES, NODES = 2 * 10**6, 500_000


def unchecked(read, file, **options):
    frame = read(file, **options)
    i, j, names = frame.source, frame.target, np.arange(NODES)
    if i.dtype.kind != "i":
        codes, names = pd.factorize(pd.concat([i, j]))
        i, j = codes.reshape(2, -1)
    A = sp.csr_array((frame.weight, (i, j)), (len(names),) * 2)
    return names, A + A.T


def edge_lists():
    rng, rows = np.random.default_rng(0), []
    ends = np.unique(np.sort(rng.integers(NODES, size=(EDGES + 1000, 2)), axis=1), axis=0)
    ends = rng.permuted(rng.permutation(ends[ends[:, 0] < ends[:, 1]])[:EDGES], axis=1)
    names = np.array([f"P{k:06}" for k in range(NODES)], object)
    for kind, cells in ("Numbered", ends), ("Named", names[ends]):
        frame = pd.DataFrame(cells, columns=["source", "target"])
        frame["weight"] = rng.uniform(0.1, 10, EDGES).round(4)
        for format, write, read in [
            ("CSV", frame.to_csv, pd.read_csv),
            ("Parquet", frame.to_parquet, pd.read_parquet),
        ]:
            with tempfile.TemporaryDirectory() as folder:
                write(file := Path(folder, "edges"), index=False)
                ours, graph = best_of(5, gb_pcamg.read_graph, file)
                theirs, (nodes, A) = best_of(5, unchecked, read, file)
                arrow = best_of(5, unchecked, read, file, engine="pyarrow")[0]
            order = pd.Index(nodes).astype(str).get_indexer(graph.nodes)
            assert abs(A[order][:, order] - graph.adjacency).max() < 1e-12
            ratios = (f"{ours / own:.2f}" for own in (theirs, arrow))
            rows.append([f"{kind} nodes, {format}", f"{ours:.2f}", f"{theirs:.2f}", *ratios])
    titles = "`read_graph`, seconds", "pandas and SciPy", "Ours / theirs", "With PyArrow's parser"
    return table(["File", *titles], rows)


if __name__ == "__main__":
    print_tables(__doc__, edge_lists)
