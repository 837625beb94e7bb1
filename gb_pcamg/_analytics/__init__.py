"""Quantities of a graph that come from solves: resistances, currents, eigenpairs and diffusion."""
