"""Katz centrality on both sides of its limit, against dense algebra."""

import pytest

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._tasks.diffusion import katz


def test_katz_just_past_the_limit_needs_no_exact_eigenvalue(monkeypatch):
    monkeypatch.delattr(katz, "_eigenvector_if_at_the_limit")
    with pytest.raises(ValueError, match=r"only below 0\.5,"):
        gb_pcamg.katz_centrality(gallery.path(10_000), 0.50001)
