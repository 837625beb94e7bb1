"""Each function, through each way in, beside the plainest alternative.

The graphs are weighted Delaunay meshes. A plain alternative is a few lines of NumPy or SciPy with
no checks: a dense inverse at 100 vertices, and SuperLU, `eigsh` or products at 100,000. For the
backend it is NetworkX's own code, and for an estimator scikit-learn's or those lines. A dash marks
an alternative that would need a dense matrix, or minutes. Times are in milliseconds, and our lead
is the alternative's time over ours.
"""

import warnings
from functools import partial

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh, splu
from scipy.spatial.distance import pdist
from sklearn.linear_model import LogisticRegression
from sklearn.manifold import SpectralEmbedding

import gb_pcamg as ours
import sklearn_pcamg
from gb_pcamg import gallery

from .families import edges_of, laplacian
from .measuring import best_of, print_tables, timed
from .report import table

SIZES = 100, 100_000


class Case:
    """A graph, with the inputs that the functions take."""

    def __init__(self, n):
        self.n, self.is_small = n, n <= 1000
        self.A = sp.csr_array(gallery.reweighted(gallery.delaunay(n), 1))
        self.L, self.degree = laplacian(self.A), self.A.sum(axis=1)
        self.b, self.kept = np.r_[1, np.zeros(n - 2), -1], np.arange(8)
        self.labels = np.r_[self.kept % 2, np.full(n - 8, -1)]
        self.pairs = np.c_[*edges_of(self.A)[:2]]
        self.wins = np.random.default_rng(0).integers(2, size=len(self.pairs))
        rows, signs = np.repeat(np.arange(len(self.pairs)), 2), np.tile([1.0, -1], len(self.pairs))
        self.design = sp.csr_matrix((signs, (rows.astype("i4"), self.pairs.ravel().astype("i4"))))
        self.W = sp.csr_array(sp.tril(self.A) + 2 * sp.triu(self.A))

    def solve(self, M, B, without=0):
        """Solve plainly, with some leading rows and columns left out."""
        if self.is_small:
            return np.linalg.solve(M.toarray()[without:, without:], B[without:])
        M, symmetric = sp.csc_matrix(M[without:, without:]), {"SymmetricMode": True}
        return splu(M, "MMD_AT_PLUS_A", 0, options=symmetric).solve(B[without:])

    def inverse(self):
        return np.linalg.inv(self.L.toarray() + 1 / self.n)

    def harmonic(self):
        return self.solve(self.L, self.A[:, :8] @ np.eye(2)[self.kept % 2], 8)

    def least_squares(self):
        return self.solve(self.design.T @ self.design, self.design.T @ self.wins, 1)

    def logistic(self):
        tol = 1e-6 / len(self.wins)  # as ours, since its loss is a mean
        model = LogisticRegression(fit_intercept=False, max_iter=1000, tol=tol)
        return model.fit(self.design, self.wins)

    def eigenpairs(self):
        if self.is_small:
            return np.linalg.eigh(self.L.toarray())
        return eigsh(self.L, 3, sigma=-1e-6, tol=1e-8)

    def products(self, scale, start):
        """Iterate x = start + A (scale x) to 1e-8."""
        x, change = start, np.inf
        while change > 1e-8 * abs(x).sum():
            x, before = start + self.A @ (scale * x), x
            change = abs(x - before).sum()
        return x

    def chain(self):
        return sp.diags_array(self.W.sum(axis=1)) - self.W

    def betweenness(self):
        drops = np.sort(self.design @ self.inverse(), axis=1)
        return drops @ np.arange(1 - self.n, self.n, 2)

    def diffusion_distances(self):
        return pdist(self.inverse() * self.degree, "cityblock")


def _direct(c):
    """Yield each job's name, our call, and the plain one."""
    A, n = c.A, c.n
    one_solve, dense = partial(c.solve, c.L, c.b, 1), c.is_small and c.inverse
    columns = partial(c.solve, c.L, np.eye(n, 8), 1)
    for function, arguments, plain in [
        (ours.solve, (c.L, c.b), one_solve),
        (ours.effective_resistance, (A, (0, n - 1)), one_solve),
        (ours.resistances_from, (A, [0]), dense),
        (ours.edge_resistances, (A,), dense),
        (ours.pseudo_inverse_diagonal, (A,), dense),
        (ours.pseudo_inverse_trace, (A,), dense),
        (ours.current_flow_closeness, (A,), dense),
        (ours.kemeny_constant, (A,), dense),
        (ours.second_order_centrality, (A,), dense),
        (ours.log_spanning_trees, (A,), one_solve),
        (ours.kron_reduction, (A, c.kept), columns),
        (ours.resistance_sketch, (A, 0.5), columns),
        (ours.sparsify, (A,), dense),
        (ours.current_flow_betweenness, (A, [0], [n - 1]), one_solve),
        (ours.edge_current_flow_betweenness, (A, [0], [n - 1]), one_solve),
        (ours.sampled_current_flow_betweenness, (A, 8), columns),
        (ours.harmonic_extension, (A, c.kept, c.kept), c.harmonic),
        (ours.harmonic_probabilities, (A, c.labels), c.harmonic),
        (ours.harmonic_labels, (A, c.labels), c.harmonic),
        (ours.poisson_probabilities, (A, c.labels), c.harmonic),
        (ours.spread_labels, (A, c.labels), c.harmonic),
        (ours.personalized_pagerank, (A,), lambda: c.products(0.85 / c.degree, np.ones(n))),
        (ours.katz_centrality, (A, 0.01), lambda: c.products(0.01, np.ones(n))),
        (ours.lowest_eigenpairs, (A, 3), c.eigenpairs),
        (ours.spectral_partition, (A,), c.eigenpairs),
        (ours.hodge_rank, (c.pairs, c.wins), c.least_squares),
        (ours.hodge_decomposition, (c.pairs, c.wins), None),
        (ours.spring_rank, (c.pairs, c.wins), c.least_squares),
        (partial(ours.bradley_terry, alpha=1), (c.pairs, c.wins), c.logistic),
        (partial(ours.plackett_luce, alpha=1), (c.pairs,), c.logistic),
    ]:
        yield getattr(function, "func", function).__name__, partial(function, *arguments), plain
    yield (
        "MarkovChain, stationary",
        lambda: ours.MarkovChain(c.W).stationary_distribution(),
        lambda: c.solve(c.chain().T, c.W[[0]].toarray()[0], 1),
    )
    yield (
        "MarkovChain, hitting",
        lambda: ours.MarkovChain(c.W).hitting_times([0]),
        lambda: c.solve(c.chain(), c.W.sum(axis=1), 1),
    )
    if c.is_small:
        yield "DiffusionStates", lambda: ours.DiffusionStates(A).distances(), c.diffusion_distances


def _backend(c):
    G = nx.from_scipy_sparse_array(c.A)
    G.nodes[0]["label"], G.nodes[1]["label"] = "ab"
    for function, arguments, scales in [
        (nx.resistance_distance, (0, 1), False),
        (nx.kemeny_constant, (), False),
        (nx.current_flow_closeness_centrality, (), False),
        (nx.current_flow_betweenness_centrality_subset, ([0], [1]), False),
        (nx.pagerank, (), True),
        (nx.katz_centrality, (0.01,), True),
        (nx.fiedler_vector, (), False),
        (nx.node_classification.harmonic_function, (), True),
    ]:
        call = partial(function, G, *arguments)
        yield function.__name__, partial(call, backend="pcamg"), (c.is_small or scales) and call


def _estimators(c):
    graph, embedding = {"affinity": "precomputed"}, sp.csr_matrix(c.A)
    for estimator, data, plain in [
        (sklearn_pcamg.HarmonicClassifier(**graph), (c.A, c.labels), c.harmonic),
        (
            sklearn_pcamg.LaplacianEigenmaps(**graph),
            (c.A,),
            lambda: SpectralEmbedding(**graph).fit(embedding),
        ),
        (
            sklearn_pcamg.ResistanceEmbedding(n_components=8),
            (c.A,),
            partial(c.solve, c.L, np.eye(c.n, 8), 1),
        ),
        (sklearn_pcamg.BradleyTerry(alpha=1), (c.pairs, c.wins), c.logistic),
        (sklearn_pcamg.HodgeRank(), (c.pairs, c.wins), c.least_squares),
        (sklearn_pcamg.SpringRank(), (c.pairs, c.wins), c.least_squares),
        (sklearn_pcamg.PlackettLuce(alpha=1), (c.pairs,), c.logistic),
    ]:
        yield type(estimator).__name__, partial(estimator.fit, *data), plain


def _milliseconds(call):
    first = timed(call)[0]
    return 1e3 * (first if first > 1 else best_of(int(np.clip(0.05 / first, 1, 30)), call)[0])


def _table(jobs):
    rows = {}
    for n in SIZES:
        with warnings.catch_warnings(action="ignore"), nx.config(cache_converted_graphs=False):
            for name, call, plain in jobs(Case(n)):
                own, other = _milliseconds(call), plain and _milliseconds(plain)
                theirs = [f"{other:,.2f}", f"{other / own:.2f}"] if other else ["-", "-"]
                rows.setdefault(name, []).extend([f"{own:,.2f}", *theirs])
    header = ["Job", *(cell for n in SIZES for cell in (f"Ours, {n:,}", "Plain", "Lead"))]
    return table(header, [[name, *own, *"---"][:7] for name, own in rows.items()])


def direct():
    """Direct calls."""
    return _table(_direct)


def backend():
    """The NetworkX backend, with its conversion."""
    return _table(_backend)


def estimators():
    """Estimators."""
    return _table(_estimators)


if __name__ == "__main__":
    print_tables(__doc__, direct, backend, estimators)
