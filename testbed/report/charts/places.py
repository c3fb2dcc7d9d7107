"""Where each switch is drawn."""

import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray

_MOST_FOR_SLOW_LAYOUT = 150
Places = dict[str, NDArray[np.float64]]


def places_of(graph: nx.Graph) -> Places:
    """The switches' own positions, if all have one and they can be told apart; else a repeatable layout."""
    given = [(data.get("x", math.nan), data.get("y", math.nan)) for _, data in graph.nodes(data=True)]
    if np.isfinite(given).all() and len(set(given)) > 1:
        points = np.array(given, float)
        if len(graph) > _MOST_FOR_SLOW_LAYOUT or not _is_crowded(points):
            return dict(zip(graph, points, strict=True))
    if len(graph) <= _MOST_FOR_SLOW_LAYOUT:
        return dict(nx.kamada_kawai_layout(graph, weight=None))
    return _by_landmarks(graph)


def _is_crowded(points: NDArray[np.float64]) -> bool:
    """As on a map with one site across an ocean, which leaves the rest in a heap."""
    apart = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(len(points), np.inf))
    return bool(np.median(apart.min(axis=1)) < np.ptp(points, axis=0).max() * min(0.05, 0.9 / len(points)))


def _by_landmarks(graph: nx.Graph) -> Places:
    """Pivot MDS (Brandes and Pich): hop counts from a few far-apart switches, projected on two axes.

    networkx's force layouts take minutes on thousands of switches.
    """
    switches = list(graph)
    hops, nearest = [], np.full(len(switches), np.inf)
    for _ in range(30):
        lengths = nx.single_source_shortest_path_length(graph, switches[int(nearest.argmax())])
        hops.append([lengths.get(switch, 0) for switch in switches])
        nearest = np.minimum(nearest, hops[-1])
    squares = np.square(hops, dtype=float).T
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    # Switches with the same neighbours would hide each other.
    points += np.random.default_rng(0).normal(0, 0.008 * np.ptp(points), points.shape)
    return dict(zip(switches, points, strict=True))
