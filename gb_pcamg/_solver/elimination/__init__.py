"""Exact elimination: of low degrees in place, of a small graph, and of a spanning tree."""
