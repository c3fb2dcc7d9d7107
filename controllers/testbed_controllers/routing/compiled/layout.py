"""What the compiled code and its callers must agree on."""

import struct
from typing import Any, NamedTuple

import numpy as np

# Not NDArray, whose form changes with NumPy's version: kernels.py reads the items' types from these.
Indices = np.ndarray[Any, np.dtype[np.uint32]]
Costs = np.ndarray[Any, np.dtype[np.float64]]
Rooms = np.ndarray[Any, np.dtype[np.int64]]
Flags = np.ndarray[Any, np.dtype[np.uint8]]

# A list of commands has any number of swaps, and ends with one of the others.
SWAP, SETTLE, SEARCH, PRICE, APPRAISE = range(5)
# A command is its kind, then a length in bytes and a rate for each of two paths, and then those paths.
# A swap reserves the first and frees the second. A search has no paths, and has its two switches for their lengths.
HEADER = struct.Struct("<IIqIq")


class Arrays(NamedTuple):
    """The compiled code gets their addresses, in this order."""

    nodes: Indices  # how many there are
    first: Indices  # by node: where its edges begin in `leaving`
    leaving: Indices
    # By edge:
    head: Indices
    cost: Costs
    room: Rooms
    flows_plus_one: Costs
    crowded_below: Rooms
    # Answers:
    crowded_edges: Rooms
    found: Indices  # a path
    figures: Costs  # a path's cost, and the cheapest
    # A search's notes, by side and then by node:
    distances: Costs
    vias: Indices
    queued: Flags
    waves: Indices  # four of them, each with one place more than there are nodes
