"""What the attributes of a node or a link mean, in any format that names them."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from math import isfinite
from typing import Any

from testbed.inputs.cells import is_number
from testbed.inputs.headings import Meanings, Quantity, meanings_of, read_figure
from testbed.inputs.hints import Hints
from testbed.inputs.networks.sketch import Edge, Node, Sketch
from testbed.inputs.problems import Problem
from testbed.inputs.spelling import squashed
from testbed.inputs.units import BANDWIDTH, DURATION, LENGTH

CAPACITY = Quantity("capacity", BANDWIDTH, ("capacity", "bandwidth", "linkspeedraw", "linkspeed", "speed", "bw", "cap"))
DELAY = Quantity("delay", DURATION, ("delay", "latency"), ("rtt",))
LINK_FIGURES = (CAPACITY, DELAY, Quantity("length", LENGTH, ("distance", "length", "dist")))
_KNOWN_UNITS = {"linkspeedraw": "bps", "dist": "km"}  # the Topology Zoo's, and TopoHub's
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
_BLANKS = ("", "-", "none", "nan", "na", "n/a", "null", "unknown")


@lru_cache(maxsize=256)
def link_meanings(names: tuple[str, ...], hints: Hints) -> Meanings:
    return meanings_of(names, LINK_FIGURES, hints)


def add_node(sketch: Sketch, name: str, attributes: Mapping[str, str], place: str) -> None:
    given = {squashed(key): value for key, value in attributes.items()}
    label = given.get("label", given.get("name", name))
    for x, y in _COORDINATES:
        if position := read_position(given.get(x, ""), given.get(y, "")):
            sketch.add_node(name, Node(label, position, x != "x" and on_earth(position)), place)
            return
    sketch.add_node(name, Node(label), place)


def flattened(item: Mapping[str, Any]) -> dict[str, str]:
    """The plain values of a JSON or YAML object, and of those within it, such as its `properties`."""
    inner = {key: text for value in item.values() if isinstance(value, dict) for key, text in flattened(value).items()}
    return inner | {key: str(value) for key, value in item.items() if isinstance(value, str | int)}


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
    given, meanings = {squashed(k): v for k, v in attributes.items()}, link_meanings(tuple(attributes), sketch.hints)
    figures: dict[str, float | Problem] = {
        key: Problem((), cause, place) for key, (name, cause) in meanings.doubts.items() if is_number(attributes[name])
    }
    for name, (quantity, unit) in meanings.found.items():
        value, word = attributes[name], squashed(name)
        if value.strip().lower() in _BLANKS or (word == "linkspeed" and given.get("linkspeedraw")):
            continue
        usual = (whole or {}).get(f"{name}_unit") or _KNOWN_UNITS.get(word, "")
        try:
            shared = given.get("unit") or given.get("units") or ""
            unit = unit or given.get(f"{word}units") or given.get(f"{word}unit") or ""
            unit = unit or (shared if quantity.dimension.size_of(shared) else "")
            figure = read_figure(value, quantity, unit, sketch.hints, point_for(value), usual)
            if figures.setdefault(quantity.key, figure) != figure:
                raise ValueError(f"{value} differs from the link's other figure for it")
        except ValueError as error:
            figures[quantity.key] = Problem((), f"{name}: {error}", place)
    sketch.figures_found.update(figures)
    capacity = figures.get("capacity", 0.0)
    if isinstance(capacity, Problem):
        sketch.refuse_once(place, capacity.cause)
        capacity = 0.0
    # Files write 0 for a speed that they do not know.
    sketch.add_edge(Edge(*ends, place, round(capacity) or None, figures.get("delay"), figures.get("length")))
