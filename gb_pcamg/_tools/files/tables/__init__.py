"""A table, whatever its format: the header, the cells, and the columns that hold names."""
