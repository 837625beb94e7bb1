"""Elimination carried to the end: a sparse factor in conductances, and resistances on its pattern.

The semiring rounds of `_coarsening.elimination` give the first columns. What they leave is
ordered (`minimum_degree`), grouped (`supernodes`) and costed (`plan`). Then `downward` eliminates
it, `substitution` solves, and `upward` finds the resistances.

Ground is an edge to one more vertex, numbered n. The last vertex of a component without ground
has no edge left, and is joined to that vertex by a wire of no resistance.
"""
