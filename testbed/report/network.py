"""A picture of the network: each controller's switches, and each link's load or capacity."""

import math
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from testbed.analysis.folder import network_graph
from testbed.plan.plan import Plan
from testbed.report import style
from testbed.report.style import Chart
from testbed.wording import counted

_MOST_LABELS = 100
_MOST_LABELS_OVER_LOAD = _MOST_NAMES = 50
_MOST_IN_LEGEND = 16
_MOST_FOR_SLOW_LAYOUT = 150
Places = dict[str, NDArray[np.float64]]


def plan_chart(plan: Plan) -> Chart:
    graph = network_graph(plan)
    capacities = [link.capacity_bps / 1e6 for link in plan.topology.links]
    span = " to ".join(dict.fromkeys(f"{pick(capacities):,.10g}" for pick in (min, max)))
    size = f"{len(graph):,} switches, {counted(len(capacities), 'link')} of {span} Mbit/s"
    return network_chart(graph, title=f"{style.short(plan.scenario.name)}: {size}")


def network_chart(graph: nx.Graph, load_pct: Mapping[tuple[str, str], float] | None = None, title: str = "") -> Chart:
    """`graph` is as in topology.graphml. Without loads, a link's width shows its capacity."""
    places = _places(graph)
    width, height = np.ptp(list(places.values()), axis=0)
    inches = 7.0, float(np.clip(5.6 * height / (width or 1e-9), 1.9, 4.6 if load_pct is not None else 6.0)) + 0.5

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.05)
        axes.set_title(title, loc="center", y=0, pad=-12, fontweight="normal")
        size = float(np.clip(85 / math.sqrt(len(graph)), 1.5, 9))
        lines = LineCollection([(places[a], places[b]) for a, b in graph.edges], zorder=1)
        if load_pct is None:
            capacity = np.array([mbps for *_, mbps in graph.edges(data="capacity_mbps")])
            lines.set(color=style.GREY, linewidth=size / 9 * (0.5 + 1.3 * capacity / capacity.max()))
        else:
            loads = np.array([max(load_pct.get((a, b), 0), load_pct.get((b, a), 0)) for a, b in graph.edges])
            top = loads.max() or 100
            greys = ListedColormap(colormaps["Greys"](np.linspace(0.25, 1, 64)))
            lines.set(array=loads, cmap=greys, clim=(0, top), linewidth=size / 9 * (0.8 + 3.2 * loads / top))
            figure.colorbar(lines, ax=axes, label="Reserved (% of capacity)", shrink=0.8, aspect=28)
        axes.add_collection(lines)
        _draw_switches(figure, axes, graph, places, size)
        if len(graph) <= (_MOST_LABELS if load_pct is None else _MOST_LABELS_OVER_LOAD):
            _draw_labels(axes, graph, places)

    links = "A link's width shows its capacity."
    if load_pct is not None:
        links = "Each link shows what its busier direction had reserved just after the last decision."
    marks = "Each switch has the mark of the controller that handles its requests."
    if "any" in dict(graph.nodes(data="controller")).values():
        marks = "Any controller may handle any switch."
    return Chart("network", f"{marks} {links}", draw, inches)


def _draw_switches(figure: Figure, axes: Axes, graph: nx.Graph, places: Places, size: float) -> None:
    owned: dict[str, list[NDArray[np.float64]]] = {}
    for switch, controller in graph.nodes(data="controller", default="switch"):
        owned.setdefault(str(controller), []).append(places[switch])
    look: dict[str, Any] = {
        "linestyle": "",
        "markersize": size,
        "markeredgecolor": "white",
        "markeredgewidth": size / 14,
    }
    entries = [
        (axes.plot(*np.transpose(owned[name]), **style.marker(index), **look)[0], name)
        for index, name in enumerate(sorted(owned, key=lambda name: (len(name), name)))
    ]
    if len(entries) <= _MOST_IN_LEGEND:
        style.legend(figure, entries, columns=8, markerscale=8 / size, handletextpad=0.1, columnspacing=1)


def _draw_labels(axes: Axes, graph: nx.Graph, places: Places) -> None:
    """Ids, which faults and paths use, and in a small network the switches' own names too."""
    for switch, label in graph.nodes(data="label"):
        named = label and label != switch and len(graph) <= _MOST_NAMES
        text = f"{switch} {style.short(str(label), 18)}" if named else switch
        corner = tuple(places[switch])
        drawn = axes.annotate(text, corner, (4, 5), textcoords="offset points", fontsize=6.5, in_layout=bool(named))
        if named:  # long enough to lie across a link
            drawn.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5})


def _places(graph: nx.Graph) -> Places:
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
