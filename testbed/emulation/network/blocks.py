"""Groups switches into blocks, one for each Open vSwitch daemon."""

import math

import networkx as nx

from testbed.topology.model import Topology

_MOST_PATCHES = 50  # in a row. Open vSwitch drops a packet after about 64.


def block_size(switches: int) -> int:
    """A daemon's every wake-up costs in proportion to its ports, but each block on a path is one more to wake."""
    return max(4, round(math.sqrt(switches) / 2.8))


def partition(topology: Topology, size: int) -> list[list[int]]:
    """Compact, connected blocks of at most `size` switches, so that a path crosses few of them."""
    graph = nx.Graph((link.a, link.b) for link in topology.links)
    free = set(graph)
    blocks: list[list[int]] = []
    while free:
        # Starting where free neighbours are fewest leaves no switch stranded.
        seed = min(free, key=lambda switch: (len(free.intersection(graph[switch])), switch))
        depth = {seed: 0}
        block: list[int] = []
        while len(block) < size and (frontier := free.intersection(depth)):
            switch = min(frontier, key=lambda s: (-len(set(block).intersection(graph[s])), depth[s], s))
            block.append(switch)
            free.remove(switch)
            for neighbour in graph[switch]:
                depth.setdefault(neighbour, depth[switch] + 1)
        blocks.append(sorted(block))
    return blocks


def breaks(topology: Topology, blocks: list[list[int]]) -> set[int]:
    """The links that must be veth pairs even inside a daemon, so that no path meets too many patch ports in a row."""
    daemon = {switch: number for number, block in enumerate(blocks) if len(block) > _MOST_PATCHES for switch in block}
    part = {
        switch: number
        for number, block in enumerate(partition(topology, _MOST_PATCHES) if daemon else ())
        for switch in block
    }
    return {number for number, link in enumerate(topology.links) if link.a in daemon and part[link.a] != part[link.b]}
