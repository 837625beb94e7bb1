"""The lowest eigenpairs, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gb_pcamg
from gb_pcamg import gallery
from tests.routes import routes_taken


@pytest.mark.parametrize(("k", "routes"), [(100, {"factor", "products"}), (400, {"dense"})])
def test_many_eigenpairs_on_either_side(k, routes):
    with routes_taken() as taken:
        pairs = gb_pcamg.lowest_eigenpairs(gallery.grid(40, 40), k)
    line = 2 - 2 * np.cos(np.pi * np.arange(40) / 40)
    assert_allclose(pairs.values, np.sort((line + line[:, None]).ravel())[:k], 1e-8)
    assert len(taken) == 1
    assert taken[0] in routes
