"""The protocol core: state machines that are free of I/O and of routing.

A `Replica` has the log, knows who is alive, and runs one `Protocol`. The protocol says when each request is decided,
and what the peers are told. It may hold parts, from `parts/`, which subscribe to the replica's `Hooks`. The driver
passes everything that happens to `Dispatcher`, and carries out what the replica emits.

`models.py` has the built-in protocols, and `user_protocol.py` runs a user's. docs/python.md lists what is public.
"""
