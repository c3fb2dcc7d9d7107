"""Judges a history: its figures, invariants and warnings, and the run folder that holds them."""
