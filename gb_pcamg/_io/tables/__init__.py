"""Reading, step 2: detect the separator and the header of a table, and parse its columns."""
