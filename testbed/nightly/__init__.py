"""Runs a matrix of scenarios each night, and notices when one gets worse."""
