"""What a stored run had reserved on each link."""

from collections import defaultdict
from itertools import pairwise

from testbed.analysis.files import damaged
from testbed.analysis.stored import Run


def link_load_pct(run: Run) -> dict[tuple[str, str], float]:
    """Of each direction that carries anything, just after the last decision: later, flows only drain away."""
    reserved: dict[tuple[str, str], float] = defaultdict(float)
    for mbps, path in _live_flows(run):
        for hop in pairwise(path.split()):
            reserved[hop] += mbps
    graph = run.topology
    for a, b in reserved:
        if not graph.has_edge(a, b):
            raise damaged(run.folder, f"a flow's path goes from {a} to {b}, but topology.graphml has no such link")
    return {hop: 100 * mbps / graph.edges[hop]["capacity_mbps"] for hop, mbps in reserved.items()}


def _live_flows(run: Run) -> list[tuple[float, str]]:
    rows = run.requests
    outlasts = (rows["ended_at_order"] > rows["order"].max()) & (rows["ended_by"] != "evicted")
    live = rows[(rows["path"] != "") & (rows["ended_at_order"].isna() | outlasts)]
    shown = dict(zip(live["id"].tolist(), zip(live["bandwidth_mbps"], live["path"], strict=True), strict=True))
    others: dict[tuple[float, float], tuple[float, str]] = {}  # preloaded flows, and tries that no row shows
    columns = (run.changes[name].tolist() for name in ("kind", "request", "try", "bandwidth_mbps", "path"))
    for kind, request, attempt, mbps, path in zip(*columns, strict=True):
        if kind == "reserve" or (kind == "move" and (request, attempt) in others):
            others[request, attempt] = mbps, path
        elif kind == "move" and request in shown:
            shown[request] = mbps, path
        elif kind == "end":
            others.pop((request, attempt), None)
    return [*shown.values(), *others.values()]
