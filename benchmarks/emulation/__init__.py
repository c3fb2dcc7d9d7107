"""Stock Mininet, testbed, and the floor, on the same requests."""
