"""Supernodal sparse Cholesky factorisation, and selected inversion on its pattern.

`elimination.low_degree` supplies the first columns, which `first_columns` uses as they are. Their
Schur complement, the core, is ordered by `minimum_degree`; `symbolic` finds its elimination tree
and supernodes, and `plan` forecasts the cost. Then `numeric` computes the factor, `substitution`
solves with it, `selected_inversion` finds the effective resistances on its pattern, and `paths`
those of any pair. `schur` stops short of some vertices. Davis,
"Direct Methods for Sparse Linear Systems" (2006), explains these phases.

The factor is held in conductances. Ground is an edge to one more vertex, numbered n. The last
vertex of a component without ground has no edge left, and is short-circuited to that vertex.
"""
