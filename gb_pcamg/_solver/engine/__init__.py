"""The `Engine`, which owns a system's setup, and the function that chooses its route."""
