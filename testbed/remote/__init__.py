"""Runs on another machine, over SSH."""
