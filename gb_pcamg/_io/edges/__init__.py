"""Reading, step 4: turn each graph format into a list of edges, and that into a sparse matrix."""
