"""The public solver and the public GraphBLAS functions, which check arguments and delegate."""
