"""The fourth layer: from each graph format to a list of edges, and on to a matrix."""
