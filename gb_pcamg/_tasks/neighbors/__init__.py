"""Pairwise distances and nearest neighbours of the rows of a matrix, given in column blocks."""
