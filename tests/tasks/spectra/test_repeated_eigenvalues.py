import numpy as np
import pytest

from gb_pcamg import gallery, lowest_eigenpairs


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize(
    "A",
    [gallery.ring(40, 2), gallery.star(40), gallery.grid(50, 50), gallery.grid(14, 14, 14)],
)
def test_rounding_chooses_no_eigenvector(A, k):
    scale = 1 + 1e-15 * np.random.default_rng(0).random(A.shape[0])
    pairs, rounded = lowest_eigenpairs(A, k), lowest_eigenpairs(A * scale * scale[:, None], k)
    assert pairs.converged
    np.testing.assert_allclose(rounded.vectors, pairs.vectors, atol=1e-6)
