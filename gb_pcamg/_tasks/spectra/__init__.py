"""Eigensolvers for the low end of a Laplacian's spectrum."""
