"""The solver of L x = b. It stands on the runtime alone."""
