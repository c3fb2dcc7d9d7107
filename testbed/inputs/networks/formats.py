"""The names of the formats of topology files."""

from typing import Literal

Format = Literal[
    "edge_list", "adjacency_list", "matrix", "yaml", "graphml", "gml", "sndlib", "rocketfuel", "repetita", "node_link",
    "miniedit", "containerlab",
]  # fmt: skip
