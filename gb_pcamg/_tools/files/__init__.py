"""Readers of graphs, comparisons, labels and right-hand sides, and writers of result tables.

A file passes through `sources` (bytes to text or a frame) and `tables` (its header and columns),
and then through `edges` or `results`, which give the columns their meaning.
"""
