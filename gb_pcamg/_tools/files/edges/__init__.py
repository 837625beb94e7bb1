"""From a table or a graph format to a sparse matrix."""
