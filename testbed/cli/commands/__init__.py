"""The subcommands. Each is a function of its own name."""
