"""Files as people save them in; graphs, comparisons, labels and right-hand sides out."""
