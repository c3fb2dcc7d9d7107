"""The true state at each decision, from requests.csv and changes.csv, in plain networkx."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from types import SimpleNamespace

import networkx as nx

SERVED = "served"  # the node behind every server


@dataclass(eq=False)
class Reservation:
    request: int
    bps: int
    is_flow: bool  # or else it is another try of a request
    paths: list = field(default_factory=list)  # each with the time from which it held
    overbooked: list = field(default_factory=list)  # when, and whether by a reroute
    ended_s: float = math.inf
    ended_by: str = ""


class Replay:
    """The files do not order a row's end and a move of the same microsecond, so `ends_first` chooses."""

    def __init__(self, folder, ends_first=True):
        self._folder, self._cost = folder, folder.link_cost()
        self._graph, self._flows, self._load = nx.DiGraph(), Counter(), Counter()
        for a, b, mbps in folder.graph.to_directed().edges(data="capacity_mbps"):
            self._graph.add_edge(a, b, bps=round(mbps * 1e6))
        self._graph.add_edges_from((switch, SERVED, {"bps": bps}) for switch, bps in folder.servers.items())
        self.reservations = {}  # by request for those of the rows, else by request and try
        self.live, self.down = set(), set()
        self.scores = {}  # by request
        self.live_flows, self.fullest_pct, self.server_loads = 0, None, set()
        self.decisions = 0
        self._play(ends_first)

    def find(self, request, attempt):
        return self.reservations.get((request, attempt)) or self.reservations.get(request)

    def _play(self, ends_first):
        rows = self._folder.rows
        decided = {row.order: row for row in rows if row.order is not None}
        first_measured = min((order for order, row in decided.items() if not row.warmup), default=math.inf)
        due = defaultdict(list)
        for change in self._folder.changes:
            due[change.at_order].append(change)
        for row in (row for row in rows if row.ended_at_order is not None):
            end = {"kind": "end", "request": row.id, "try": None, "ended_by": row.ended_by}
            due[row.ended_at_order].append(SimpleNamespace(**end, time_s=getattr(row, "ended_s", 0)))
        self.decisions = max([*due, *(order + 1 for order in decided)], default=0)
        for order in range(self.decisions + 1):
            # A decision and its eviction are one step, before all else that the next decision meets.
            row, changes = decided.get(order - 1), due[order]
            at_once = [change for change in changes if change.kind == "reserve" or change.ended_by == "evicted"]
            if row and row.path:
                flow = self.reservations[row.id] = Reservation(row.id, round(row.bandwidth_mbps * 1e6), True)
                self.scores[row.id] = self._score(row.path, flow.bps)
                self._place(flow, row.path, getattr(row, "decided_s", 0))
            for change in at_once:
                self._apply(change)
            if row:
                self.live_flows = sum(flow.is_flow for flow in self.live)
            self._look(order > first_measured)
            self.server_loads.add(tuple(self._load[switch, SERVED] for switch in self._folder.servers))
            for change in _in_order([change for change in changes if change not in at_once], ends_first):
                self._apply(change)
                self._look(order > first_measured and change.kind == "move")
        if not decided:
            self.live_flows = sum(flow.is_flow for flow in self.live)

    def _apply(self, change):
        if change.kind.startswith("link_"):
            (self.down.add if change.kind == "link_down" else self.down.discard)(frozenset(change.path))
            return
        key = change.request, getattr(change, "try")
        if change.kind == "reserve":
            preloaded = change.at_order == 0
            flow = self.reservations[key] = Reservation(change.request, round(change.bandwidth_mbps * 1e6), preloaded)
            self._place(flow, change.path, -math.inf if preloaded else change.time_s)
            return
        self.live.remove(flow := self.find(*key))
        self._reserve(flow.paths[-1][1], flow.bps, -1)
        if change.kind == "move":
            self._place(flow, change.path, change.time_s)
        else:
            flow.ended_s, flow.ended_by = change.time_s, change.ended_by

    def _edges(self, path):
        return list(pairwise([*path, SERVED] if self._folder.servers else path))

    def _works(self, *ends):
        return frozenset(ends) not in self.down

    def _fullness(self, edge, bps):
        return 100 * ((self._load[edge] + bps) / self._graph.edges[edge]["bps"])

    def _fits(self, edge, bps):
        return self._load[edge] + bps <= self._graph.edges[edge]["bps"]

    def _overbooks(self, path, bps):
        edges = self._edges(path)
        return all(self._works(*edge) for edge in edges) and not all(self._fits(edge, bps) for edge in edges)

    def _place(self, flow, path, at):
        if self._overbooks(path, flow.bps):
            flow.overbooked.append((at, bool(flow.paths)))
        flow.paths.append((at, path))
        self.live.add(flow)
        self._reserve(path, flow.bps, 1)

    def _reserve(self, path, bps, sign):
        for edge in self._edges(path):
            self._flows[edge] += sign
            self._load[edge] += sign * bps

    def _look(self, counts):
        if counts:
            loads = (self._fullness(edge, 0) for edge in self._graph.edges if SERVED not in edge)
            self.fullest_pct = max(self.fullest_pct or 0, *loads)

    def _score(self, path, bps):
        cut = not all(self._works(*edge) for edge in self._edges(path))
        if self._folder.servers:
            cost, best = (None, None) if cut else self._by_fullness(path, bps)
        else:
            cost, best = self._by_cost(path, bps)
        return SimpleNamespace(cost=cost, optimal_cost=best, overbooked=self._overbooks(path, bps), cut=cut)

    def _by_cost(self, path, bps):
        def price(a, b):
            load = {"load_mbps": self._load[a, b] / 1e6, "capacity_mbps": self._graph[a][b]["bps"] / 1e6}
            return self._cost(SimpleNamespace(src=a, dst=b, flows=self._flows[a, b], **load))

        def if_usable(a, b, _):
            return price(a, b) if self._works(a, b) and self._fits((a, b), bps) else None

        costs = nx.single_source_dijkstra_path_length(self._graph, path[0], weight=if_usable)
        return sum(price(a, b) for a, b in pairwise(path)), costs.get(path[-1])

    def _by_fullness(self, path, bps):
        """The best choice is the least limit on fullness that leaves a way to some server."""
        joined = nx.DiGraph()
        joined.add_nodes_from((path[0], SERVED))
        for limit, edge in sorted((self._fullness(edge, bps), edge) for edge in self._graph.edges):
            if self._works(*edge):
                joined.add_edge(*edge)
            if joined.pred[SERVED] and nx.has_path(joined, path[0], SERVED):
                return max(self._fullness(edge, bps) for edge in self._edges(path)), limit
        raise AssertionError(f"no server can be reached from {path[0]}")


def _in_order(changes, ends_first):
    """The rows' ends come last in the list. At the earliest, one follows its own flow's last move."""
    last_move = {(c.request, c.time_s): index for index, c in enumerate(changes) if c.kind == "move"}

    def place(index):
        change = changes[index]
        if ends_first and change.kind == "end" and getattr(change, "try") is None:
            return change.time_s, last_move.get((change.request, change.time_s), -1) + 0.5
        return change.time_s, index

    return [changes[index] for index in sorted(range(len(changes)), key=place)]
