"""Scenario files: their schema, units, loading and errors."""
