"""Reads stored results back, and compares them."""
