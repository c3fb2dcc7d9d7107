"""Benchmarks of the flows' real traffic."""
