"""Charts in Vega-Lite: what one is, how it looks, and how it becomes a file."""
