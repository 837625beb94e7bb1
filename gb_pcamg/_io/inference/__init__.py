"""Reading, step 3: infer which columns hold the names, the weights and the results."""
