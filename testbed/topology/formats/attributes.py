"""What the attributes of a node or a link mean, in GraphML, GML and the columns of an edge list."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from math import isfinite

from testbed.scenario.problems import Problem
from testbed.scenario.spelling import squashed
from testbed.scenario.table import unit_in
from testbed.scenario.units import BANDWIDTH, DURATION, LENGTH, Dimension
from testbed.topology.sketch import Edge, Node, Sketch

_QUANTITIES = (
    (BANDWIDTH, ("capacity", "bandwidth", "linkspeed", "speed", "bw")),
    (DURATION, ("delay", "latency")),
    (LENGTH, ("distance", "length", "dist")),
)
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
_BLANKS = ("", "-", "none", "nan", "na", "n/a", "null", "unknown")


@lru_cache(maxsize=256)
def meaning(name: str) -> tuple[Dimension, str] | None:
    """What an attribute measures, and the unit in its name. Raises ValueError if that unit is unclear."""
    if squashed(name) == "linkspeedraw":  # the Topology Zoo's
        return BANDWIDTH, "bps"
    if name == "dist":  # TopoHub's
        return LENGTH, "km"
    for dimension, names in _QUANTITIES:
        if (unit := unit_in(name, names, dimension)) is not None:
            return dimension, unit
    return None


def add_node(sketch: Sketch, name: str, attributes: Mapping[str, str], place: str) -> None:
    given = {squashed(key): value for key, value in attributes.items()}
    label = given.get("label", given.get("name", name))
    for x, y in _COORDINATES:
        if position := read_position(given.get(x, ""), given.get(y, "")):
            sketch.add_node(name, Node(label, position, x != "x" and on_earth(position)), place)
            return
    sketch.add_node(name, Node(label), place)


def read_position(x: str, y: str) -> tuple[float, float] | None:
    try:
        position = float(x.replace(",", ".")), float(y.replace(",", "."))
    except ValueError:
        return None
    return position if all(map(isfinite, position)) else None


def on_earth(position: tuple[float, float]) -> bool:
    return abs(position[0]) <= 360 and abs(position[1]) <= 90


def add_edge(
    sketch: Sketch,
    ends: tuple[Hashable, Hashable],
    attributes: Mapping[str, str],
    place: str,
    whole: Mapping[str, str] | None = None,
    point_for: Callable[[str], str | None] = lambda _: None,
) -> None:
    """`whole` is the graph's own attributes, where FNSS puts `capacity_unit` and `delay_unit`."""
    given = {squashed(key): value for key, value in attributes.items()}
    figures: dict[str, float | Problem] = {}
    for name, value in attributes.items():
        if value.strip().lower() in _BLANKS or (squashed(name) == "linkspeed" and given.get("linkspeedraw")):
            continue
        dimension = BANDWIDTH  # only its units can be unclear
        try:
            if found := meaning(name):
                dimension, unit = found
                unit = unit or given.get(f"{squashed(name)}units") or (whole or {}).get(f"{name}_unit", "")
                figure = float(dimension.parse(value, unit, point_for(value)))
                if figures.setdefault(dimension.name, figure) != figure:
                    raise ValueError(f"{value} differs from the link's other figure for it")
        except ValueError as error:
            hint = f", or rename {name} to {name}_{dimension.example.lstrip('0123456789')}" * ("no unit" in str(error))
            figures[dimension.name] = Problem((), f"{name}: {error}{hint}", place)
    capacity = figures.get(BANDWIDTH.name, 0.0)
    if isinstance(capacity, Problem):
        sketch.refuse(place, capacity.cause)
        capacity = 0.0
    # Files write 0 for a speed that they do not know.
    sketch.add_edge(Edge(*ends, place, round(capacity) or None, figures.get(DURATION.name), figures.get(LENGTH.name)))
