"""A scenario made concrete: all that an engine needs to run it."""
