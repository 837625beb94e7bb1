"""What is asked of a Laplacian. Each task stands on the solver's engine."""
