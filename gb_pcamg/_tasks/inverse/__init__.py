"""Parts of a Laplacian's pseudo-inverse: from solves, by selected inversion, or looked up."""
