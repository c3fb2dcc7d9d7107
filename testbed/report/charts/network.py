"""A picture of the network: each controller's switches, and each link's load or capacity."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed.plan.plan import Plan
from testbed.report.vega import style
from testbed.report.vega.chart import Chart, Control, Data, Row, Spec
from testbed.report.vega.marks import SHOWN, TOOLTIP, by_series, layer, panel, same, zoomable
from testbed.report.vega.style import Look, looks
from testbed.report.wording import number, short
from testbed.report.worst import BadPath
from testbed.results.link_load import Moments
from testbed.scoring.folder import network_graph
from testbed.wording import counted

_MOST_FOR_SLOW_LAYOUT = 150
Places = dict[str, NDArray[np.float64]]
_MOST_LABELS, _MOST_NAMES, _MOST_IN_LEGEND = 100, 50, 16
_PLACE = {name: same(name) | {"axis": None} for name in "xy"}
_ENDS = {**_PLACE, "x2": {"field": "x2"}, "y2": {"field": "y2"}}
_WAYS: list[Spec] = [
    {"color": style.VERMILION, "strokeWidth": 9, "opacity": 0.6},  # the path taken
    {"color": style.GREEN, "strokeWidth": 3.5, "opacity": 1},  # the best
]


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


def plan_chart(plan: Plan) -> Chart:
    graph = network_graph(plan)
    capacities = [link.capacity_bps / 1e6 for link in plan.topology.links]
    span = " to ".join(dict.fromkeys(f"{pick(capacities):,.10g}" for pick in (min, max)))
    size = f"{len(graph):,} switches, {counted(len(capacities), 'link')} of {span} Mbit/s"
    return network_chart(graph, title=f"{short(plan.scenario.name)}: {size}")


def network_chart(
    graph: nx.Graph, moments: Moments | None = None, bad: Sequence[BadPath] = (), title: str = ""
) -> Chart:
    """`graph` is as in topology.graphml. Without loads, a link's width shows its capacity."""
    places, shape = _normalised(places_of(graph))
    size = float(np.clip(120 / math.sqrt(len(graph)), 2, 12))
    switches = [_switch(name, data, places[name], len(graph)) for name, data in graph.nodes(data=True)]
    owners = sorted({row["series"] for row in switches}, key=lambda name: (len(name), name))
    series = looks(owners, lines=False, marks=True)
    links = [
        {"link": f"{a}-{b}", "capacity": mbps, **_between(places[a], places[b])}
        for a, b, mbps in graph.edges(data="capacity_mbps")
    ]
    margin = 0.5 + 0.06, shape / 2 + 0.05
    place = {
        name: {**_PLACE[name], "scale": {"domain": [-half, half], "nice": False}}
        for name, half in zip("xy", margin, strict=True)
    }
    look = {"filled": True, "opacity": 1, "size": size**2, "stroke": "white", "strokeWidth": size / 14, **TOOLTIP}
    layers = [
        *_ways(),
        zoomable(layer("point", place | by_series(series, "shape"), where=[SHOWN], **look), "map"),
        *(_labels() if len(graph) <= _MOST_LABELS else ()),
    ]
    caption = "Each switch has the mark of the controller that handles its requests."
    caption = "Any controller may handle any switch." if "any" in owners else caption
    headings, parameters, controls = {"link": "link", "capacity": "capacity (Mbit/s)"}, {"path": -1}, []
    if moments and moments.load_pct is not None and len(moments.at_s):
        for link, loads, failed in zip(links, moments.load_pct.T, moments.failed.T, strict=True):
            link |= {"loads": np.where(failed, -1, loads.round(1)).tolist(), "load": float(loads[-1])}
        layers[:0] = _loaded_links(float(moments.load_pct.max()) or 100, size)
        headings["load"] = "reserved in its busier direction (%)"
        parameters["moment"] = len(moments.at_s) - 1
        controls = [Control("moment", "Load at", [f"{number(at)} s" for at in moments.at_s], slider=True)]
        caption += " Each link shows what its busier direction had reserved. It opens on the last decision."
        caption += " A failed link is dashed." * bool(moments.failed.any())
    else:
        width = f"{size / 8} * (0.5 + 1.3 * datum.capacity / {max(link['capacity'] for link in links)})"
        layers.insert(
            0, layer("rule", _ENDS, "links", color=style.GREY, strokeWidth={"expr": width}, clip=True, **TOOLTIP)
        )
        caption += " A link's width shows its capacity."
    data = {
        "links": Data(links, headings),
        "switches": Data(switches, {"switch": "switch", "name": "name", "series": "controller"}),
        "ways": Data(list(_way_rows(bad, places))),
    }
    legend: list[Look] = series if 1 < len(series) <= _MOST_IN_LEGEND else []
    picture = panel("switches", layers, margin[1] / margin[0])
    return Chart("network", caption, data, {title: [picture]}, legend, parameters=parameters, controls=controls)


def _normalised(places: Places) -> tuple[Places, float]:
    """In a box about the origin that is 1 wide, and the height of that box."""
    points = np.array(list(places.values()))
    width, height = np.ptp(points, axis=0)
    shape = float(np.clip(height / (width or 1e-9), 0.15, 0.62))
    points = (points - (points.min(axis=0) + points.max(axis=0)) / 2) / (max(width, height / shape) or 1)
    return dict(zip(places, points.round(5), strict=True)), shape


def _switch(switch: str, data: dict[str, object], place: np.ndarray, count: int) -> Row:
    """Its id, which faults and paths use, and in a small network its own name too."""
    name = str(data.get("label") or switch)
    text = f"{switch} {short(name, 18)}" if name != switch and count <= _MOST_NAMES else switch
    owner = str(data.get("controller", "switch"))
    return {"switch": switch, "name": name, "text": text, "series": owner, "x": float(place[0]), "y": float(place[1])}


def _between(a: np.ndarray, b: np.ndarray) -> Row:
    return dict(zip(("x", "y", "x2", "y2"), (*a.tolist(), *b.tolist()), strict=True))


def _labels() -> list[Spec]:
    """On a white rim, since one may lie across a link. Those on the right run inwards."""
    right = "datum.x > 0.35 && length(datum.text) > 4"
    look: Spec = {
        "align": {"expr": f"{right} ? 'right' : 'left'"},
        "dx": {"expr": f"{right} ? -4 : 4"},
        "dy": -9,
        "fontSize": 10,
        "clip": True,
    }
    text = {**_PLACE, "text": {"field": "text"}}
    return [
        layer("text", text, where=[SHOWN], stroke="white", strokeWidth=3, opacity=0.8, **look),
        layer("text", text, where=[SHOWN], **look),
    ]


def _loaded_links(top_pct: float, size: float) -> list[Spec]:
    now: Spec = {"calculate": "datum.loads[moment]", "as": "load"}
    legend = {"title": "Reserved (% of capacity)", "orient": "bottom", "gradientLength": 200, "tickCount": 5}
    shade = {
        **same("load"),
        "scale": {"domain": [0, top_pct], "range": ["#d5d8dd", "#000000"], "interpolate": "rgb"},
        "legend": legend,
    }
    width = {"expr": f"{size / 8} * (0.8 + 3.2 * datum.load / {top_pct})"}
    working, failed = ([now, {"filter": f"datum.load {test}"}] for test in (">= 0", "< 0"))
    return [
        layer("rule", _ENDS | {"stroke": shade}, "links", working, strokeWidth=width, clip=True, **TOOLTIP),
        layer("rule", _ENDS, "links", failed, color=style.ORANGE, strokeWidth=3, strokeDash=[4, 3], clip=True),
    ]


def _ways() -> Iterator[Spec]:
    for index, look in enumerate(_WAYS):
        chosen: list[Spec] = [{"filter": f"datum.path == path && datum.way == {index}"}, {"flatten": list(_ENDS)}]
        yield layer("rule", _ENDS, "ways", chosen, **look, strokeCap="round", clip=True)


def _way_rows(bad: Sequence[BadPath], places: Places) -> Iterator[Row]:
    """A path to a server at its own switch is a dot there."""
    for index, path in enumerate(bad):
        for way, switches in enumerate((path.taken, path.best)):
            hops = [
                _between(places[a], places[b]) for a, b in pairwise(switches * 2 if len(switches) == 1 else switches)
            ]
            yield {"path": index, "way": way, **{end: [hop[end] for hop in hops] for end in _ENDS}}
