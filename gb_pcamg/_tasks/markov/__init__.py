"""Markov chains: what their sums mean, where they end, and how long that takes."""
