"""Whole-graph answers.

Times are in seconds, from a SciPy adjacency matrix. A peer is stopped after 20 s.
"""

import multiprocessing
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime.memory import reuse_freed_pages

from . import families, selected_inverse
from .measuring import print_tables, timed
from .problems import GENERATED, real_graphs, zero_sum
from .report import summary, table
from .solvers import HAS_CHOLMOD, NO_CHOLMOD
from .timing import ENOUGH_SECONDS, REPEATS

LIMIT = 20  # seconds for a peer
GENERATED_GRAPHS = "grid 724²", "ring with shortcuts", "Delaunay 400k"


def _repeat(call, arguments, connection):
    reuse_freed_pages()  # for the peers too
    call(gallery.delaunay(6000), *arguments[1:])  # compiles, and imports
    connection.send("started")
    seconds, result = timed(call, *arguments)
    connection.send("finished")
    runs = [seconds]
    while len(runs) < REPEATS and sum(runs) < 2 * ENOUGH_SECONDS:
        runs.append(timed(call, *arguments)[0])
    connection.send((min(runs), result))


def measured(call, *arguments):
    """Give the best time of a few runs in a new process, and the result, or None if too slow."""
    context = multiprocessing.get_context("spawn")
    connection, other_end = context.Pipe()
    process = context.Process(target=_repeat, args=(call, arguments, other_end))
    process.start()
    other_end.close()
    try:
        connection.recv()
        if not connection.poll(LIMIT):
            return LIMIT, None
        connection.recv()
        return connection.recv()
    finally:
        process.kill()


def graphs():
    problems = real_graphs() | {name: GENERATED[name] for name in GENERATED_GRAPHS}
    return ((name, sp.csr_array(problem.make(), dtype=float)) for name, problem in problems.items())


def _seconds(run):
    return f"> {run[0]}" if run[1] is None else f"{run[0]:.3f}"


def _lead(ours, peer):
    return f"{'> ' * (peer[1] is None)}{peer[0] / ours[0]:.1f}"


def one_solve(A):
    """Give the seconds of a whole solve."""
    L = families.laplacian(A)
    b = zero_sum(L, np.random.default_rng(0).standard_normal((A.shape[0], 1)))[:, 0]
    return min(timed(gb_pcamg.solve, L, b)[0] for _ in range(REPEATS))


def selected_entries():
    """The diagonal of L⁺, and the resistances of all edges.

    One peer is CHOLMOD's factor with a compiled Takahashi recurrence. That is not supernodal, so it
    falls far behind where there is much fill. The other is the supernodal `selinv`, which needs a
    Fortran compiler. It is timed for the diagonal, and is the fairer measure on meshes.

    CHOLMOD's answers are compared with ours, and the edges are checked by Foster's theorem. The
    last column is our time for the edges over that of one whole `solve`.
    """
    if not HAS_CHOLMOD:
        return NO_CHOLMOD
    rows, leads = [], []
    for name, A in graphs():
        diagonal, edges = (
            measured(call, A)
            for call in (gb_pcamg.pseudo_inverse_diagonal, gb_pcamg.edge_resistances)
        )
        rank = A.shape[0] - connected_components(A)[0]
        np.testing.assert_allclose((A * edges[1]).sum() / 2, rank, rtol=1e-10)
        peers = [measured(selected_inverse.cholmod_diagonal, A)]
        if peers[0][1] is None:  # the edges take the same factor
            peers.append(peers[0])
        else:
            peers.append(measured(selected_inverse.cholmod_edges, A))
            np.testing.assert_allclose(diagonal[1], peers[0][1], rtol=1e-5, atol=1e-9)
            np.testing.assert_allclose(edges[1].data, peers[1][1].data, rtol=1e-5)
        row = [name, _seconds(diagonal), _seconds(peers[0]), "not installed"]
        if find_spec("selinv"):
            row[-1] = _seconds(selinv := measured(selected_inverse.selinv_diagonal, A))
            peers[0] = min(peers[0], selinv, key=lambda run: run[0])
        leads.append([peers[0][0] / diagonal[0], peers[1][0] / edges[0]])
        row += [_lead(diagonal, peers[0]), _seconds(edges), _seconds(peers[1])]
        rows.append([*row, _lead(edges, peers[1]), f"{edges[0] / one_solve(A):.1f}"])
    header = ["Graph", "Diagonal", "CHOLMOD", "selinv", "Lead", "Edges", "CHOLMOD", "Lead"]
    diagonal, edges = map(summary, np.transpose(leads))
    means = f"Lead on the diagonal: {diagonal}. On the edges: {edges}."
    return f"{means}\n\n{table([*header, 'In solves'], rows)}"


def largest_component(A):
    label = connected_components(A)[1]
    inside = label == np.bincount(label).argmax()
    return A[inside][:, inside]


def _worst_eigen_residual(A, values, vectors):
    residuals = np.linalg.norm(families.laplacian(A) @ vectors - vectors * values, axis=0)
    return np.max(residuals / np.maximum(values, 1e-5 * A.sum(axis=1).max()))


def eigenpairs():
    """The lowest eigenpairs.

    Each graph's largest component, against `eigsh` in shift-invert mode on CHOLMOD's factor.
    """
    if not HAS_CHOLMOD:
        return NO_CHOLMOD
    rows, leads = [], []
    for name, A in graphs():
        A = largest_component(A)
        ours, peer = (
            measured(call, A, 16)
            for call in (gb_pcamg.lowest_eigenpairs, selected_inverse.shift_invert)
        )
        assert _worst_eigen_residual(A, ours[1].values, ours[1].vectors) < 2e-8
        remark = ""
        if peer[1] is not None:
            assert _worst_eigen_residual(A, *peer[1]) < 1e-4
            same = np.allclose(ours[1].values[1:], np.sort(peer[1][0])[1:], rtol=1e-5, atol=0)
            remark = "" if same else ", missed a pair"
        leads.append(peer[0] / ours[0])
        two = _seconds(measured(gb_pcamg.lowest_eigenpairs, A, 2))
        rows.append([name, _seconds(ours), _seconds(peer) + remark, _lead(ours, peer), two])
    header = ["Graph", "16 pairs", "eigsh", "Lead", "2 pairs"]
    return f"Lead: {summary(leads)}.\n\n{table(header, rows)}"


if __name__ == "__main__":
    print_tables(__doc__, selected_entries, eigenpairs)
