"""Keys that exclude each other. A file may give only one of a group; `--set` of one replaces the others."""

from testbed.inputs.problems import Key
from testbed.inputs.spelling import spelled, squashed

TOPOLOGY_SOURCES = ("grid", "torus", "ring", "line", "leaf_spine", "fat_tree", "random", "file", "mininet", "topohub")
TRAFFIC_SOURCES = ("requests", "phases", "trace")
CONTROL_DELAYS = ("delay", "at")

_GROUPS = {"topology": TOPOLOGY_SOURCES, "traffic": TRAFFIC_SOURCES, "controllers": CONTROL_DELAYS}


def rivals_of(key: Key) -> list[str]:
    group = _GROUPS.get(squashed(key[0]), ()) if len(key) == 2 else ()
    chosen = spelled(key[-1], group)
    return [name for name in group if name != chosen] if chosen else []
