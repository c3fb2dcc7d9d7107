"""requests.csv: one row a request."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.history import History, Observations
from testbed.plan.faults import OF_THE_NETWORK
from testbed.plan.plan import Plan
from testbed.scoring.outside import stretches
from testbed.scoring.replay import NONE, Replay
from testbed.scoring.samples import OUTCOMES
from testbed.topology.model import switch_name
from testbed.writing import spreadsheet_safe
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.layout import controller_name

_CHUNK = 10_000
_ANY_SERVER = "any"


def outcomes(observed: Observations) -> NDArray[np.str_]:
    """As the hosts saw it: the packet arrived, or came back refused, or neither, or the run did not wait to see."""
    names: NDArray[Any] = np.array(OUTCOMES, object)  # a quarter of the memory of NumPy's texts
    return names[np.where(observed.copies > 0, 0, np.where(observed.refused, 1, 2 + observed.unfinished))]


def write_requests(path: Path, plan: Plan, history: History, replay: Replay) -> None:
    """Requests that were never sent, in a run cut short, have no row."""
    sent = (~np.isnan(history.observed.sent)).nonzero()[0]
    with path.open("w", newline="", encoding="utf-8") as file:
        # The csv module's checks would be most of the time, so the few fields of users' text are quoted beforehand.
        for index, columns in enumerate(_chunks(plan, history, replay, sent)):
            if index == 0:
                file.write(",".join(columns) + "\n")
            file.writelines([",".join(row) + "\n" for row in zip(*columns.values(), strict=True)])


def _chunks(plan: Plan, history: History, replay: Replay, sent: NDArray[np.int64]) -> Iterator[dict[str, list[str]]]:
    observed, seen, scores = history.observed, history.seen, replay.scores
    stretch = stretches(plan, history, seen) if seen else np.empty(0)
    graph, requests, outcome = Graph(plan.cluster.wiring), plan.requests, outcomes(observed)
    names = [switch_name(switch) for switch in range(graph.switches)]
    labels = {name: switch.label for name, switch in zip(names, plan.topology.switches, strict=True)}
    names, labels = [*names, _ANY_SERVER], labels | {_ANY_SERVER: _ANY_SERVER}
    controllers = {NONE: "", **{c: controller_name(c) for c in range(plan.cluster.consistency.size)}}
    timed = not plan.outside and any(fault.kind in OF_THE_NETWORK for fault in plan.faults)
    decided_s = np.append(replay.decisions.at, np.nan) if timed else None
    for rows in np.array_split(sent, len(sent) // _CHUNK + 1):
        ids = rows.tolist()

        def between(start: NDArray[np.float64], end: NDArray[np.float64], rows: Any = rows) -> list[str]:
            return _decimals((end[rows] - start[rows]) * 1e3, ".3f")

        columns = {
            "id": _counts(rows),
            "order": _counts(scores.order[rows]),
            "controller": [controllers[c] for c in scores.controller[rows].tolist()],
            "src": [names[switch] for switch in requests.src[rows].tolist()],
            "dst": [names[switch] for switch in requests.dst[rows].tolist()],
            "bandwidth_mbps": _decimals(requests.bps[rows] / 1e6, ".15g"),
            "outcome": outcome[rows].tolist(),
            "path": _paths(graph, names, replay.paths(rows)),
            "ended_at_order": _counts(scores.ended_at_order[rows]),
            "cost": _decimals(scores.cost[rows], ".15g"),
            "optimal_cost": _decimals(scores.optimal_cost[rows], ".15g"),
            "setup_ms": between(observed.sent, observed.arrived),
            "sent_s": _decimals(observed.sent[rows], ".6f"),
            "to_controller_ms": between(observed.sent, observed.heard),
            "sync_wait_ms": between(observed.heard, observed.search_began),
            "search_ms": between(observed.search_began, observed.decided),
            "install_ms": between(observed.decided, observed.installed),
            "delivery_ms": between(observed.installed, observed.arrived),
            "overbooked": _decimals(scores.overbooked[rows], "d"),
            "warmup": _decimals(rows < requests.warmup, "d"),
            "reason": [scores.reason[i] and _quoted(scores.reason[i]) for i in ids],
            "ended_by": [scores.ended_by[i] for i in ids],
            "tries": _decimals(observed.tries[rows], "d"),
        }
        if decided_s is not None:  # they tell which flows a fault cut, and for how long
            columns["decided_s"] = _decimals(decided_s[scores.order[rows]], ".6f")
            columns["ended_s"] = _decimals(scores.ended_s[rows], ".6f")
        if plan.topology.servers:
            columns["path"] = [path.removesuffix(f" {_ANY_SERVER}") for path in columns["path"]]
            columns["server"] = [path.rpartition(" ")[2] for path in columns["path"]]
            columns["regret_pct"] = _decimals((scores.cost[rows] - scores.optimal_cost[rows]).round(10), ".10g")
        if seen:
            columns |= {name: _decimals(getattr(seen, name)[rows], ".0f") for name in ("packet_ins", "flow_mods")}
            columns |= {name: _decimals(getattr(seen, name)[rows], ".3f") for name in ("response_ms", "provision_ms")}
            columns["stretch"] = _decimals(stretch[rows], ".6g")
        if seen and plan.outside:
            columns["controller"] = [controllers[c] for c in seen.controller[rows].tolist()]
            columns["path"], columns["overbooked"] = _paths(graph, names, [seen.path[i] for i in ids]), [""] * len(ids)
        if observed.sent_by_machine is not None:
            columns["wall_s"] = _decimals(observed.sent_by_machine[rows], ".6f")
        if plan.topology.has_own_names:
            for name, of in (("src_name", "src"), ("dst_name", "dst"), ("path_names", "path")):
                columns[name] = [_quoted(" > ".join(map(labels.__getitem__, ids.split()))) for ids in columns[of]]
        yield columns


def _quoted(text: str) -> str:
    text = spreadsheet_safe(text)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _paths(graph: Graph, names: list[str], paths: list[bytes]) -> list[str]:
    """Every edge of every path is looked up at once."""
    edges = np.frombuffer(b"".join(paths), np.int32)
    heads = np.array([names[head] for head in graph.head], object)[edges].tolist()
    bounds = accumulate((len(path) // edges.itemsize for path in paths), initial=0)
    return [f"{names[graph.tail[edges[a]]]} {' '.join(heads[a:b])}" if a < b else "" for a, b in pairwise(bounds)]


def _counts(values: NDArray[np.integer]) -> list[str]:
    return ["" if value == NONE else str(value) for value in values.tolist()]


def _decimals(values: NDArray[Any], style: str) -> list[str]:
    # Formatting is the cost of writing this file, and most columns hold few distinct values.
    distinct, which = np.unique(values, return_inverse=True)
    texts = ["" if value != value else format(value, style) for value in distinct.tolist()]
    return list(map(texts.__getitem__, which.tolist()))
