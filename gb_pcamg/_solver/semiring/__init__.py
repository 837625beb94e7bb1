"""The GraphBLAS steps: matching, path cover, aggregation and Galerkin products.

A graph here is a symmetric ``Matrix`` of weights, ``W``. Galerkin products leave self-loops in
it, which every step ignores: that is cheaper than a pass to remove them.
"""
