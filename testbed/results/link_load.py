"""What a stored run had reserved on each link, at moments spread over its traffic."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed.results.files import damaged
from testbed.results.runs import Run
from testbed.scoring.samples import Values

_MOST_MOMENTS, _MOST_LOADS = 60, 200_000
Reservation = tuple[
    float, float, float, str
]  # the first order for which it counts, the first for which not, Mbit/s, path


@dataclass(frozen=True)
class Moments:
    """Each is the true state that a decision was judged on. The last is the last decision's."""

    at_s: Values
    load_pct: Values | None  # by moment and by link, of its busier direction; None under an outside controller
    failed: NDArray[np.bool_]

    def nearest(self, at_s: float) -> int:
        return int(abs(self.at_s - at_s).argmin())


def moments_of(run: Run) -> Moments:
    decided, graph = run.requests.dropna(subset="order").sort_values("order"), run.topology
    count = max(2, min(_MOST_MOMENTS, _MOST_LOADS // len(graph.edges)))
    times = np.maximum.accumulate(decided["sent_s"].to_numpy(float))
    picked = (
        np.unique(times.searchsorted(np.linspace(0, times[-1], count + 1)[1:], "right") - 1)
        if len(times)
        else np.empty(0, int)
    )
    picked = picked[picked >= 0]
    orders, failed = decided["order"].to_numpy()[picked], np.zeros((len(picked), len(graph.edges)), np.bool_)
    if not len(picked):
        return Moments(times[picked], None, failed)
    links = {frozenset(ends): index for index, ends in enumerate(graph.edges)}
    changes = run.changes[run.changes["kind"].isin(("link_down", "link_up"))]
    for at_order, kind, path in zip(changes["at_order"], changes["kind"], changes["path"], strict=True):
        if (link := links.get(frozenset(path.split()))) is not None:
            failed[orders >= at_order, link] = kind == "link_down"
    capacities = [mbps for *_, mbps in graph.edges(data="capacity_mbps")]
    return Moments(times[picked], 100 * _reserved(run, graph, orders).max(axis=2) / capacities, failed)


def _reserved(run: Run, graph: nx.Graph, orders: Values) -> Values:
    """In Mbit/s: by order, link and direction."""
    edges = {
        ends: 2 * link + back for link, (a, b) in enumerate(graph.edges) for back, ends in enumerate(((a, b), (b, a)))
    }
    steps = np.zeros((len(orders) + 1, len(edges)))
    if reservations := list(_reservations(run)):
        since, until, mbps, paths = zip(*reservations, strict=True)
        first, last = orders.searchsorted(since), orders.searchsorted(until)
        (seen,) = (first < last).nonzero()
        hops = [paths[index].split() for index in seen.tolist()]
        try:
            crossed = np.array([edges[hop] for path in hops for hop in pairwise(path)], int)
        except KeyError as error:
            raise damaged(
                run.folder,
                "a flow's path goes from {} to {}, but topology.graphml has no such link".format(*error.args[0]),
            ) from None
        owner = seen.repeat([len(path) - 1 for path in hops])
        np.add.at(steps, (first[owner], crossed), np.array(mbps)[owner])
        np.subtract.at(steps, (last[owner], crossed), np.array(mbps)[owner])
    return np.asarray(steps.cumsum(axis=0)[:-1].clip(0).reshape(len(orders), -1, 2))


def _reservations(run: Run) -> Iterator[Reservation]:
    """A flow has a new one each time that it is moved."""
    rows = run.requests[run.requests["path"] != ""]
    columns = rows["order"] + 1, rows["ended_at_order"].fillna(np.inf), rows["bandwidth_mbps"], rows["path"]
    held: dict[object, Reservation] = dict(
        zip(rows["id"].tolist(), zip(*(c.tolist() for c in columns), strict=True), strict=True)
    )
    changes = (run.changes[name].tolist() for name in ("at_order", "kind", "request", "try", "bandwidth_mbps", "path"))
    for at_order, kind, request, attempt, mbps, path in zip(*changes, strict=True):
        key: object = (request, attempt)  # of preloaded flows, and of tries that no row shows
        if kind == "reserve":
            held[key] = at_order, np.inf, mbps, path
        elif kind in ("move", "end") and (key := key if key in held or kind == "end" else request) in held:
            since, until, _, before = held.pop(key)
            yield since, at_order, mbps, before
            if kind == "move":
                held[key] = at_order, until, mbps, path
    yield from held.values()
