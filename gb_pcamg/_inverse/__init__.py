"""One way to ask the pseudo-inverse of a Laplacian: `Inverse`, with three routes behind it."""
