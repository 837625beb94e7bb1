"""Coarse graphs: by matching, path cover and aggregation in GraphBLAS, and by exact elimination.

A graph here is a symmetric ``Matrix`` of weights, ``W``. Galerkin products leave self-loops in
it, which every step ignores: that is cheaper than a pass to remove them.
"""
