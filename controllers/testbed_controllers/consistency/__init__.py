"""The protocol core: replicas as state machines, free of I/O and of routing."""
