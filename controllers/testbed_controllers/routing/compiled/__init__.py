"""The hot loops: numba compiles them once, and they then load without it."""
