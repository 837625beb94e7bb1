"""From a path or a stream to text or a frame, and the questions that a reader may ask."""
