"""The public Python API. docs/python.md names all of it; everything else in the package may change."""
