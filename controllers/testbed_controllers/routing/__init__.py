"""The application: bandwidth-constrained routing on a replicated view. Free of I/O."""
