"""The one factor by which all rates and capacities are divided, so that the machine can carry the packets."""

import math
import os

import networkx as nx
import numpy as np

from testbed.history.packets import FRAME_BITS
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import edges_of

# A small part of what a core can forward (docs/performance.md), so that setups are hardly slowed and stalls are rare.
_HOPS_A_SECOND_A_CORE = 5000
_MOST_CORES = 4  # one process sends for all hosts
_FULLEST = 1.25  # that eviction and admission leave the network as a whole, with the hops to the hosts
_DELAYED_HOP = 2  # costs as much as this many others, as it passes through a process of ours


def scale_for(plan: Plan) -> float:
    """It depends on the network and the requests alone, so every arm of a run gets the same."""
    if plan.scenario.emulation.scale:
        return plan.scenario.emulation.scale
    cores, delayed = min(len(os.sched_getaffinity(0)), _MOST_CORES), any(k.delay_s for k in plan.topology.links)
    needed = _peak_bit_hops(plan) / FRAME_BITS * (_DELAYED_HOP if delayed else 1) / (cores * _HOPS_A_SECOND_A_CORE)
    step = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return float(math.ceil(needed / step) * step)


def _peak_bit_hops(plan: Plan) -> float:
    """The most bits a second that the switches would forward, were every request admitted to a shortest path."""
    requests, graph = plan.requests, nx.Graph((link.a, link.b) for link in plan.topology.links)
    reach = {src: nx.single_source_shortest_path_length(graph, src) for src in set(requests.src.tolist())}
    hops = np.array(
        [reach[src][dst] + 1 for src, dst in zip(requests.src.tolist(), requests.dst.tolist(), strict=True)]
    )
    loads = 1.0 * requests.bps * hops
    order = np.concatenate([requests.at_s, requests.at_s + requests.lifetime_s]).argsort(kind="stable")
    peak = float(np.concatenate([loads, -loads])[order].cumsum().max())
    preloaded = sum(flow.bps * (len(edges_of(flow.path)) + 1) for flow in plan.preload.flows)
    # With lifetimes, the preloaded flows leave as the requests' come.
    asked = max(peak, preloaded) if plan.preload.left_s else peak + preloaded
    return min(asked, _FULLEST * 2 * sum(link.capacity_bps for link in plan.topology.links))
