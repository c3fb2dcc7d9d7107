"""The engine that runs real switches and controllers in a sandbox."""
