"""The applications, on a replicated view: routing between pairs, and load balancing. Free of I/O."""
