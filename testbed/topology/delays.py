"""How long a signal takes along each link. Of parallel links, the quickest counts."""

from collections.abc import Hashable, Iterable, Sequence
from math import atan2, cos, radians, sin

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed.inputs.networks.sketch import Edge, Sketch
from testbed.inputs.problems import Key, Problem, ScenarioError
from testbed.scenario.topology import DelaySource
from testbed.wording import counted, some_of

_KM_PER_S = 200_000  # light in fibre
_EARTH_RADIUS_KM = 6371.0

Bundles = Sequence[list[Edge]]


def link_delays(sketch: Sketch, bundles: Bundles, delay: float | DelaySource) -> list[float]:
    if delay == "file":
        return _from_file(sketch, bundles, ("topology", "delay"))
    if delay == "distance":
        return _from_distance(sketch, bundles, ("topology", "delay"))
    if any(edge.delay_s for edges in bundles for edge in edges):
        sketch.notes.append("the links' own delays are not applied to packets; topology.delay: file applies them")
    return [delay] * len(bundles)


def spans(sketch: Sketch, bundles: Bundles) -> list[float]:
    """The delays that separate controllers, where the scenario gives the links none."""
    has_own = any(edge.delay_s for edges in bundles for edge in edges)
    return (_from_file if has_own else _from_distance)(sketch, bundles, ("controllers", "at"))


def _least(figures: Iterable[float | Problem | None]) -> float | None:
    known = []
    for figure in figures:
        if isinstance(figure, Problem):
            raise ScenarioError(figure)
        if figure is not None:
            known.append(figure)
    return min(known, default=None)


def _from_file(sketch: Sketch, bundles: Bundles, key: Key) -> list[float]:
    delays = [_least(edge.delay_s for edge in edges) for edges in bundles]
    if (unknown := delays.count(None)) == len(delays):
        raise ScenarioError(Problem(key, f"{sketch.origin} gives no link delays; use distance, or a duration"))
    if unknown:
        sketch.notes.append(f"took the delay as 0 for {counted(unknown, 'link')} with no figure")
    return [delay or 0.0 for delay in delays]


def _from_distance(sketch: Sketch, bundles: Bundles, key: Key) -> list[float]:
    lengths = [_least(edge.length_km for edge in edges) for edges in bundles]
    points = _points(sketch, bundles, key) if None in lengths else {}
    return [
        (_arc_km(points[edges[0].a], points[edges[0].b]) if km is None else km) / _KM_PER_S
        for km, edges in zip(lengths, bundles, strict=True)
    ]


def _points(sketch: Sketch, bundles: Bundles, key: Key) -> dict[Hashable, NDArray[np.float64]]:
    """Each node as a vector from the Earth's centre, which averages well across the date line."""
    graph = nx.Graph([(edges[0].a, edges[0].b) for edges in bundles])
    nodes = {name: node for name, node in sketch.nodes.items() if name in graph}
    points = {name: _vector(*node.position) for name, node in nodes.items() if node.position and node.on_earth}
    if len(points) < 2:
        cause = (
            f"{sketch.origin} has no longitudes and latitudes to take distances from; set topology.delay to a duration"
        )
        raise ScenarioError(Problem(key, cause))
    if unplaced := [node.label or str(name) for name, node in nodes.items() if name not in points]:
        sketch.notes.append(
            f"to measure distances, put {counted(len(unplaced), 'node')} with no coordinates "
            f"amid the nearest that have them: {some_of(unplaced)}"
        )
    for layer in list(nx.bfs_layers(graph, list(points)))[1:]:
        points |= {name: np.mean([points[near] for near in graph[name] if near in points], axis=0) for name in layer}
    return points


def _vector(longitude: float, latitude: float) -> NDArray[np.float64]:
    east, north = radians(longitude), radians(latitude)
    return np.array([cos(north) * cos(east), cos(north) * sin(east), sin(north)])


def _arc_km(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    return round(_EARTH_RADIUS_KM * atan2(float(np.linalg.norm(np.cross(a, b))), float(a @ b)), 3)
