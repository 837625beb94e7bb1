"""Markov chains: the structure of their states, and solves whose error is proved."""
