import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from gb_pcamg import gallery

from .oracles import laplacian


@pytest.mark.parametrize(
    "make",
    [
        lambda: gallery.grid(3, 4, 5),
        lambda: gallery.ring(20, 6),
        lambda: gallery.star(7),
        lambda: gallery.delaunay(100),
        lambda: gallery.power_law(500, 1),
        lambda: gallery.reweighted(gallery.power_law(500), 4),
    ],
)
def test_graphs_are_simple_connected_and_repeatable(make):
    A = make()
    assert (A != A.T).nnz == (make() != A).nnz == 0
    assert not A.diagonal().any()
    assert connected_components(A)[0] == 1


def test_the_spectrum_of_a_grid():
    first, second = (4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in (4, 6))
    spectrum = np.linalg.eigvalsh(laplacian(gallery.grid(4, 6)).toarray())
    np.testing.assert_allclose(spectrum, np.sort(np.add.outer(first, second).ravel()), atol=1e-12)


@pytest.mark.parametrize(
    "make",
    [gallery.grid, lambda: gallery.grid(0), lambda: gallery.ring(9, 3), lambda: gallery.ring(4)],
)
def test_bad_sizes(make):
    with pytest.raises(ValueError, match="must be"):
        make()
