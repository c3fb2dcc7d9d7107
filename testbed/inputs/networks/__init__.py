"""One reader for each kind of topology source. Each returns a Sketch."""
