"""Resistances, current flow, Kron reduction, sparsifiers and spanning trees."""
