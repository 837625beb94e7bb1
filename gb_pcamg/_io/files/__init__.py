"""The first layer: from a path or a stream, compressed or not, to UTF-8 text."""
