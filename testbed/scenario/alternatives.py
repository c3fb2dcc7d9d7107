"""Keys that exclude each other. A file may give only one of a group; `--set` of one replaces the others."""

from testbed.scenario.problems import Key

TOPOLOGY_SOURCES = ("grid", "torus", "ring", "line", "leaf_spine", "fat_tree", "random", "file", "mininet", "topohub")
TRAFFIC_SOURCES = ("requests", "phases", "trace")
CONTROL_DELAYS = ("delay", "at")

_GROUPS = {"topology": TOPOLOGY_SOURCES, "traffic": TRAFFIC_SOURCES, "controllers": CONTROL_DELAYS}


def rivals_of(key: Key) -> list[str]:
    group = _GROUPS.get(str(key[0]), ()) if len(key) == 2 else ()
    return [name for name in group if name != key[1]] if key[-1] in group else []
