"""Reading, step 1: decompress a path or a stream, detect its format and decode it to UTF-8."""
