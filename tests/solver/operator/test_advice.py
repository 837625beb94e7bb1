"""Input that is not a plain matrix is taken, or gets advice that leads to the right answer."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gb_pcamg
from gb_pcamg import LaplacianSolver


class SparseTensor:
    """The methods of a sparse torch tensor that a conversion needs."""

    layout = "torch.sparse_csr"

    def __init__(self, indices, values, shape):
        self.indices = lambda: SimpleNamespace(numpy=lambda: np.array(indices))
        self.values = lambda: SimpleNamespace(numpy=lambda: values)
        self.shape, self.dense_dim = shape, lambda: 0

    def to_sparse_coo(self):
        return self

    detach = cpu = coalesce = to_sparse_coo


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.int64])
def test_a_sparse_tensor_is_a_matrix(dtype):
    A = SparseTensor([[0, 1, 1, 2], [1, 0, 2, 1]], np.array([2, 2, 4, 4], dtype), (3, 3))
    assert gb_pcamg.effective_resistance(A, (0, 2)) == pytest.approx(0.75)
    b = SparseTensor([[0, 2]], np.array([1, -1], dtype), (3,))
    assert_allclose(np.diff(LaplacianSolver.from_adjacency(A).solve(b).x), [-0.5, -0.25])


@pytest.mark.parametrize("call", [gb_pcamg.edge_resistances, LaplacianSolver])
def test_a_pyg_graph_is_told_how_to_convert(call):
    with pytest.raises(ValueError, match="to_scipy_sparse_matrix"):
        call(type("Data", (), {"edge_index": None})())


def triangle(weight):
    A = np.array([[0, weight, 1], [weight, 0, 1], [1, 1, 0]])
    return A, np.diag(A.sum(axis=1)) - A


def test_the_advice_for_a_negative_conductance_gives_its_current():
    A, L = triangle(-0.25)
    with pytest.raises(ValueError, match=r"conductances.*diag\(A 1\) - A.*other physics"):
        LaplacianSolver.from_adjacency(A)
    with pytest.raises(ValueError, match=r"diag\(L 1\) - L if they are conductances"):
        LaplacianSolver(A)
    x = gb_pcamg.solve(L, [1, -1, 0]).x
    assert x[0] - x[1] == pytest.approx(1 / (0.5 - 0.25))
    with pytest.raises(ValueError, match="looks like a Laplacian"):
        LaplacianSolver.from_adjacency(L)


@pytest.mark.parametrize("weight", [-0.9, -3])
def test_an_indefinite_grid_is_not_sent_back(weight):
    with pytest.raises(ValueError, match=r"indefinite=True.*other physics") as caught:
        LaplacianSolver(triangle(weight)[1])
    assert "from_adjacency" not in str(caught.value)


@pytest.mark.parametrize(
    "call", [gb_pcamg.edge_resistances, gb_pcamg.LaplacianSolver, gb_pcamg.hodge_rank]
)
def test_a_networkx_graph_is_told_how_to_convert(call):
    with pytest.raises(ValueError, match="to_scipy_sparse_array"):
        call(nx.grid_2d_graph(2, 2))
