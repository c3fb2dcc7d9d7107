"""The engine that runs the same controllers on a virtual clock."""
