"""Levels, and the compiled cycles and flexible conjugate gradients that run on them."""
