"""Scoring, invariants, statistics and the run folder."""
