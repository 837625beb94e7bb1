"""Markov chains.

Times are in seconds, from a SciPy matrix of rates. `benchmarks/chains.py` makes the chains, and
p2p-Gnutella08 is SNAP's.

A peer counts only if it is within 1e-8 of our answer, which is proved to 1e-10. It gets the loosest
of the residuals 1e-8, 1e-10 and 1e-12 that achieves that. The error is the largest difference for
absorption, and the total variation distance for a distribution.
"""

import multiprocessing
import os
import sys
import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import LinearOperator, bicgstab, eigs, splu

import gb_pcamg

from .chains import all_chains, cells, drifting_cells
from .measuring import best_of, growth, in_fresh_process, print_tables, timed
from .report import summary, table
from .solvers import each_column, on_processes
from .timing import Timing, fastest

RIGHT = 1e-8
# A peer's time is that of the loosest of these residuals that makes its answer right.
RESIDUALS = 1e-8, 1e-10, 1e-12
BEHIND_US, BEHIND_BEST_PEER, GRACE = 5, 1.25, 0.3
REPEATS, ENOUGH_SECONDS = 20, 1.5


def chosen_chains():
    wanted = os.environ.get("CHAINS", "").split(",")
    return {name: make for name, make in all_chains().items() if any(w in name for w in wanted)}


def _send_best(call, connection):
    os.setpgrp()
    warnings.simplefilter("ignore")
    try:
        runs = [timed(call)]
    except (ArithmeticError, RuntimeError, ValueError):  # a peer's method may break down
        runs = [(np.inf, np.nan)]
    connection.send(None)
    while len(runs) < REPEATS and sum(run[0] for run in runs) < ENOUGH_SECONDS:
        runs.append(timed(call))
    connection.send(min(runs, key=lambda run: run[0]))


def measured(call, limit):
    """Give the best time of a few runs in a forked process, and the answer; None if too slow."""
    context = multiprocessing.get_context("fork")
    connection, other_end = context.Pipe()
    process = context.Process(target=_send_best, args=(call, other_end))
    sys.stdout.flush()
    process.start()
    other_end.close()
    try:
        if not connection.poll(limit):
            return limit, None
        connection.recv()
        return connection.recv()
    finally:
        os.killpg(process.pid, 9)
        process.join()


def _first_right(settings, error, limit):
    for call in settings:
        seconds, answer = measured(call, limit)
        if answer is None or error(answer) <= RIGHT:
            return Timing(seconds, "timeout" if answer is None else "ok")
    return Timing(np.inf, "missed")


def race(ours, peers, error, behind=BEHIND_US):
    """Time us, and each way to run a peer, which lists its settings from the loosest."""
    ours()  # so that nothing is compiled in a timed run
    seconds, answer = measured(ours, 600)
    assert error(answer) <= RIGHT
    best, row = behind * seconds, []
    for ways in peers.values():
        limit = BEHIND_BEST_PEER * best + GRACE
        runs = [_first_right(ways[0], error, limit)]
        if runs[0].seconds < 2 * GRACE:  # then forking may cost more than it gains
            runs += [_first_right(settings, error, limit) for settings in ways[1:]]
        taken, status = fastest(runs)
        row.append({"ok": f"{taken:.3f}", "timeout": f"> {taken:.1f}", "missed": "wrong"}[status])
        best = min(best, taken) if status == "ok" else best
    bound = "> " * (best == behind * seconds)
    return best / seconds, [f"{bound}{best / seconds:.2f}", f"{seconds:.3f}", *row]


def _report(peers, races):
    leads, rows = [], []
    for name, states, (lead, row) in races:
        leads.append(lead)
        rows.append([name, f"{states:,}", *row])
        print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
    return (
        f"Lead: {summary(leads)}.\n\n{table(['Chain', 'States', 'Lead', 'gb_pcamg', *peers], rows)}"
    )


def _walk(W):
    P, degree = W.copy(), W.sum(axis=1)
    P.data /= np.repeat(degree, np.diff(W.indptr))
    return P


def _absorb(setup, W, labels):
    """Solve on the states that can reach a label, as a peer's user must."""
    n, source = len(labels), sp.csr_array((labels >= 0)[None] * 1.0)
    backward = sp.vstack([W.T, source], "csr")
    backward.resize(n + 1, n + 1)
    free = np.sort(breadth_first_order(backward, n, return_predecessors=False)[1:])
    rows, x = _walk(W[free := free[labels[free] < 0]]), 1.0 * (labels[:, None] == np.arange(3))
    L = sp.csr_array(sp.eye_array(len(free), format="csr") - rows[:, free])
    L.indices, L.indptr = L.indices.astype(np.int32), L.indptr.astype(np.int32)
    x[free] = setup(L)(rows @ x)
    return x


def superlu(L):
    """An M-matrix needs no pivoting, which lets SuperLU order the pattern of L + L'."""
    return splu(L.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve


def krylov(preconditioner, rtol, L):
    M = preconditioner(L)
    return each_column(lambda b: bicgstab(L, b, rtol=rtol, maxiter=20_000, M=M)[0])


def diagonal(L):
    inverse = 1 / L.diagonal()
    return LinearOperator(L.shape, lambda r: inverse * r, dtype=float)


def amg(name, L):
    import pyamg

    return getattr(pyamg, name)(L).aspreconditioner()


PRECONDITIONERS = {
    "BiCGSTAB": diagonal,
    "Ruge-Stüben": partial(amg, "ruge_stuben_solver"),
    "AIR": partial(amg, "air_solver"),
}


def _largest_difference(reference, answer):
    return np.max(abs(answer - reference))


def absorption():
    """Absorption into three classes.

    BiCGSTAB has the diagonal, or PyAMG's Ruge-Stüben or AIR, as its preconditioner. It gets a
    process for each class where that is faster.
    """
    import pyamg  # noqa: F401  (before the forks)

    def run(W, labels):
        def ours(rtol=RIGHT):
            return gb_pcamg.MarkovChain(W).absorption_probabilities(labels, rtol=rtol)

        def ways(preconditioner):
            setups = [partial(krylov, preconditioner, rtol) for rtol in RESIDUALS]
            forked = [partial(on_processes, setup, 3) for setup in setups]
            return [
                [partial(_absorb, setup, W, labels) for setup in own] for own in (forked, setups)
            ]

        peers = {name: ways(preconditioner) for name, preconditioner in PRECONDITIONERS.items()}
        peers["SuperLU"] = [[partial(_absorb, superlu, W, labels)]]
        return len(labels), race(ours, peers, partial(_largest_difference, ours(RIGHT / 100)))

    races = ((name, *run(*make())) for name, make in chosen_chains().items())
    return _report([*PRECONDITIONERS, "SuperLU"], races)


def _largest_class(W):
    label = connected_components(W, connection="strong")[1]
    inside = label == np.bincount(label).argmax()
    return W[inside][:, inside]


def arpack(W, alpha, tol):
    transposed, n = _walk(W).T.tocsr(), W.shape[0]

    def step(x):
        y = alpha * (transposed @ x)
        return y + (x.sum() - y.sum()) / n if alpha < 1 else y

    operator = LinearOperator((n, n), step, dtype=float)
    vector = eigs(operator, 1, which="LR", v0=np.ones(n), tol=tol)[1][:, 0].real
    return vector / vector.sum()


def prpack(graph, alpha):
    return np.array(graph.pagerank(damping=alpha, weights="weight", implementation="prpack"))


def _total_difference(reference, answer):
    """Half the sum of the differences: the total variation distance."""
    return np.sum(abs(answer - reference)) / 2


def _distribution(alpha):
    import igraph

    def run(W):
        def ours(rtol=RIGHT):
            if alpha == 1:
                return gb_pcamg.MarkovChain(W).stationary_distribution(rtol=rtol)
            return gb_pcamg.personalized_pagerank(W, alpha=alpha, directed=True, rtol=rtol)

        peers = {"ARPACK": [[partial(arpack, W, alpha, tol) for tol in (*RESIDUALS, 0)]]}
        if alpha < 1:  # its graph is built before the clock starts
            graph = igraph.Graph(W.shape[0], np.transpose(W.tocoo().coords), directed=True)
            graph.es["weight"] = W.data.tolist()
            peers["PRPACK"] = [[partial(prpack, graph, alpha)]]
        return W.shape[0], race(ours, peers, partial(_total_difference, ours(RIGHT / 100)), 3)

    chains = ((name, make()[0]) for name, make in chosen_chains().items())
    races = ((name, *run(W if alpha < 1 else _largest_class(W))) for name, W in chains)
    return _report(["ARPACK", "PRPACK"][: 1 + (alpha < 1)], races)


def stationary():
    """The stationary distribution of the largest class."""
    return _distribution(1)


def _trapped(n):
    def ours(rtol=RIGHT):
        return gb_pcamg.MarkovChain(W).stationary_distribution(rtol=rtol)

    gb_pcamg.MarkovChain(drifting_cells(5000)).stationary_distribution()
    W = drifting_cells(n)
    peak, exact = growth(ours, RIGHT / 100)
    (own, _), (theirs, answer) = best_of(3, ours), best_of(3, arpack, W, 1, RIGHT)
    cells = f"{own:.2f}", f"{peak / W.nnz:.0f}", f"{theirs:.2f}"
    return [f"{n:,}", *cells, f"{_total_difference(exact, answer):.0e}", f"{theirs / own:.2f}"]


def traps():
    """The stationary distribution behind deep traps.

    Cells in 20 dimensions drift to three ends, which hold a walk for about 10⁷ steps. ARPACK's time
    counts here whatever its error.
    """
    rows = [in_fresh_process(_trapped, n) for n in (20_000, 200_000)]
    return table(["Cells", "gb_pcamg", "Peak bytes a rate", "ARPACK", "Its error", "Lead"], rows)


def pagerank_85():
    """PageRank at 0.85.

    PRPACK is igraph's, and its graph is built before the clock starts.
    """
    return _distribution(0.85)


def pagerank_999():
    """PageRank at 0.999."""
    return _distribution(0.999)


def _peak(n):
    def absorb(W, labels):
        with gb_pcamg.using_solver("matching"):
            return gb_pcamg.MarkovChain(W).absorption_probabilities(labels)

    absorb(*cells(5000, 1))
    W, labels = cells(n, 1)
    peak, (seconds, _) = growth(timed, absorb, W, labels)
    return W.nnz, peak, seconds


def memory():
    """Absorption on large chains.

    Single runs by multigrid, with 20 rates for each cell and no peer.
    """
    rows = []
    for n in 100_000, 300_000, 1_000_000:
        entries, peak, seconds = in_fresh_process(_peak, n)
        rows.append([f"{n:,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}", f"{peak / entries:.0f}"])
    return table(["Cells", "Seconds", "Peak MB above the input", "Bytes per rate"], rows)


if __name__ == "__main__":
    print_tables(__doc__, absorption, stationary, traps, pagerank_85, pagerank_999, memory)
