"""Iterations that improve an approximate solution, and the check of its true residual."""
