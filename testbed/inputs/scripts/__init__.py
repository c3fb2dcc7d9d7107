"""Records the network that a Mininet script would build, without building it."""
