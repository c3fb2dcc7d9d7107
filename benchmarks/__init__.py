"""Speed and memory targets, each a ratio from one run on one machine."""
