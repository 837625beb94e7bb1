"""Ranking from pairwise comparisons. Each method reduces to one or a few Laplacian solves."""
