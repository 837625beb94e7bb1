"""What all the rest runs on: compiled kernels, threads, workers, memory and warnings."""
