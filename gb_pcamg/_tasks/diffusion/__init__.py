"""Walks and diffusion: diffusion state distances, labels, PageRank and Katz centrality."""
