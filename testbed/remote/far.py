"""Starts the server. Every release's client runs this module, and so can tell that the versions differ."""

from testbed.remote.server import serve

if __name__ == "__main__":
    serve()
