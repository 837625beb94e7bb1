"""The second layer: from text to a table, with its separator, its header and parsed columns."""
