"""Each kind of controllers that a network can be put under."""
