"""A whole controller, free of I/O: events go in, and actions come out. Both engines drive it."""
