"""Distances between the rows of a matrix that arrives in blocks of columns, and the nearest."""
