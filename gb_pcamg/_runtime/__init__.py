"""What all the numerical code runs on: compilation, threads, workers, memory and warnings."""
