"""Runs a user's own protocol, and reports what it does wrong by its file and line."""
