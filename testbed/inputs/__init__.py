"""Reads users' files: as text, as YAML, as tables, as networks and as traffic. What is unclear is refused."""
