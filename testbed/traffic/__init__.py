"""Seeded request streams."""
