"""Readers of graphs, comparisons, labels and right-hand sides, and writers of result tables.

A file passes through `files` (bytes to text), `tables` (text to columns), `inference` (which column
holds what) and, for a graph, `edges` (edges to a sparse matrix).
"""
