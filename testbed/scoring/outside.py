"""The figures of a run that was watched from outside, and of controllers that can be judged in no other way."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import networkx as nx
import numpy as np

from testbed.figures import ONLY_OURS
from testbed.history import History
from testbed.history.watched import Seen
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed.scoring.samples import Values, known
from testbed_controllers.routing.graph import edges_of

_MOSTLY_PROACTIVE = 50  # percent


def stretches(plan: Plan, history: History, seen: Seen) -> Values:
    """Each path's links, over the fewest that were possible: by the links that worked when it was delivered."""
    cut = [fault for fault in plan.faults if fault.kind == "link_down"]

    @cache
    def distances(src: int, down: frozenset[int | None]) -> dict[int, int]:
        graph = nx.Graph((link.a, link.b) for index, link in enumerate(plan.topology.links) if index not in down)
        graph.add_node(src)
        return dict(nx.single_source_shortest_path_length(graph, src))

    found = np.full(len(seen.path), np.nan)
    for request, path in enumerate(seen.path):
        if path:
            at_s, used = history.observed.arrived[request], {edge // 2 for edge in edges_of(path)}
            down = frozenset(f.target for f in cut if f.at_s <= at_s <= f.until_s and f.target not in used)
            found[request] = (
                len(edges_of(path)) / distances(int(plan.requests.src[request]), down)[int(plan.requests.dst[request])]
            )
    return found


def watched_figures(plan: Plan, history: History, seen: Seen) -> dict[str, Any]:
    """Times and stretch leave out the warm-up, as the other times do."""
    sent = ~np.isnan(history.observed.sent)
    measured, offered = sent & (np.arange(len(sent)) >= plan.requests.warmup), int(sent.sum())
    delivered = measured & (history.observed.copies > 0)
    waited = (~np.isnan(seen.provision_ms) | ((history.observed.answered_try > 0) & (seen.flow_mods > 0)))[delivered]
    packet_ins, flow_mods = (total if offered else None for total in (seen.all_packet_ins, seen.all_flow_mods))
    read_all = packet_ins is not None and flow_mods is not None
    return {
        "response_ms": _statistics(seen.response_ms[measured]),
        "provision_ms": _statistics(seen.provision_ms[measured]),
        "stretch": _statistics(stretches(plan, history, seen)[measured]),
        "channel": {
            "packet_ins_a_flow": None if packet_ins is None else int(seen.packet_ins.sum()) / offered,
            "flow_mods_a_flow": None if flow_mods is None else flow_mods / offered,
            "other_packet_ins": None if packet_ins is None else packet_ins - int(seen.packet_ins.sum()),
            "waited_pct": 100 * float(waited.mean()) if read_all and delivered.any() else None,
            "tap_ms": seen.tap_ms,
            "openflow": seen.versions,
        },
    }


def leave_out_ours(figures: dict[str, Any], history: History) -> None:
    """What only our own controllers have becomes null, since 0 would be a claim."""
    for group, values in figures.items():
        values |= {name: None for name in values if f"{group}.{name}".startswith(ONLY_OURS)}
    # A slow controller delivers a host's retry too, which is the host's doing.
    figures["requests"]["duplicated"] = len({request for request, _ in history.observed.repeats})


def outside_warnings(figures: dict[str, Any]) -> Iterator[str]:
    waited_pct = figures["channel"]["waited_pct"]
    if waited_pct is not None and waited_pct < _MOSTLY_PROACTIVE:
        yield (
            f"{100 - waited_pct:.0f}% of the flows did not wait for the controller, as the switches had their entries; "
            "so the setup time is mostly that of forwarding alone, and provision_ms covers those that did wait"
        )


def outside_recovery(plan: Plan, history: History, fault: Fault, began: float, end: float) -> dict[str, Any]:
    """From the hosts alone: how long until the requests that a fault held up got through."""
    observed = history.observed
    arrived = np.where(observed.copies > 0, observed.arrived, math.inf)
    since = began - (plan.cluster.retry_s or 0)
    before = observed.tries[observed.sent < since]
    usual_tries = np.median(before) if len(before) else 1  # some controllers drop every first packet
    repeated = ((observed.tries > usual_tries) | (observed.copies == 0)) & (observed.sent >= since) & (arrived > began)
    held = repeated & (observed.sent <= end)
    # The harm outlasts the fault for as long as some request is still held up, as while a controller starts.
    while (more := repeated & ~held & (observed.sent < arrived[held].max(initial=end))).any():
        held |= more
    last_s = float(arrived[held].max()) - began if held.any() else math.inf
    seconds, of_the_network = last_s if last_s < math.inf else None, fault.kind in OF_THE_NETWORK
    outage = seconds is not None and began + seconds > end and fault.kind != "restart_switch"
    return {
        "affected": int(held.sum()),
        "takeover_s": None,
        "failover_s": None if of_the_network else seconds,
        "outage": outage,
        "reprovision_s": seconds if of_the_network and not outage else None,
        **dict.fromkeys(("converge_s", "rejected", "overbooked", "dropped")),
    }


def _statistics(values: Values) -> dict[str, float | None]:
    if not len(values := known(values)):
        return dict.fromkeys(("mean", "p50", "p99"))
    return {"mean": float(values.mean()), **{f"p{p}": float(np.percentile(values, p)) for p in (50, 99)}}
