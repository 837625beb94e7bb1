"""The spectral layout, against NetworkX's own."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import nx_pcamg
from gb_pcamg import gallery

MESH = nx.from_scipy_sparse_array(gallery.reweighted(gallery.delaunay(150), 1))
DIRECTED = nx.DiGraph([(u, v, data) for u, v, data in MESH.edges(data=True)])


@pytest.mark.parametrize(
    "G", [MESH, DIRECTED, nx.grid_2d_graph(7, 16), nx.path_graph(2), nx.Graph()]
)
@pytest.mark.parametrize("options", [{}, {"weight": None, "scale": 3, "center": (1, 2)}])
def test_the_positions_are_those_of_networkx_up_to_sign(G, options):
    found, expected = nx_pcamg.spectral_layout(G, **options), nx.spectral_layout(G, **options)
    assert list(found) == list(expected)
    center = np.array(options.get("center", 0))
    for node in G:
        assert_allclose(abs(found[node] - center), abs(expected[node] - center), atol=1e-6)


def test_positions_are_stored_and_a_wrong_centre_is_refused():
    for G in nx.path_graph(9), nx.path_graph(2):
        positions = nx_pcamg.spectral_layout(G, store_pos_as="place")
        assert G.nodes[1]["place"] is positions[1]
    with pytest.raises(ValueError, match="center"):
        nx_pcamg.spectral_layout(G, center=(0, 0), dim=3)
