"""The emulated switches, links and hosts."""
