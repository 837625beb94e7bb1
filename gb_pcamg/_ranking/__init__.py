"""Scores from pairwise comparisons: each method is a Laplacian solve, or a few."""
