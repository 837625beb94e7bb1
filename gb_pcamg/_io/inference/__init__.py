"""The third layer: which columns hold the names, the weights and the results."""
