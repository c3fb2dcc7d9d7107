"""Experiments are arms by trials. An arm is one setting. A trial is one seed, with which every arm is played once."""
