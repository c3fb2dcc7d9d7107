"""The steady state that a run can start from."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

from msgspec.structs import replace

from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology
from testbed.traffic.generate import generate_preload
from testbed.traffic.requests import Requests
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import FIRST_PRELOADED, Admit, End, Flow, flow_id
from testbed_controllers.routing.state import NetworkState

_MOST_FLOWS = 30_000  # that `auto` installs
_TURNOVERS = 3  # `auto` plays this many times the requests that it took to start evicting
# The load still creeps up whenever no link happens to be crowded, which on a small network is often.
_FEWEST_REQUESTS = 40_000
_LIFETIMES = 6  # expiry settles in this many mean lifetimes


@dataclass(frozen=True)
class Preload:
    flows: Sequence[Flow] = ()
    left_s: dict[int, float] = field(default_factory=dict)  # by flow, for those that expire
    notes: tuple[str, ...] = ()

    def given_to(self, config: ClusterConfig) -> ClusterConfig:
        """Each flow belongs to the controller of its first switch."""
        ends = Graph(config.wiring).ends
        flows = tuple(replace(flow, origin=config.home_of(ends(flow.path)[0])) for flow in self.flows)
        return replace(config, preload=flows, preload_left_s=self.left_s)


def make_preload(scenario: Scenario, topology: Topology, config: ClusterConfig | None) -> Preload:
    traffic = scenario.traffic
    if not traffic.preload:
        return Preload()
    if config and traffic.preload != "auto":
        return _route(config, generate_preload(traffic, traffic.preload, topology, scenario.seed), None) or Preload()
    if not config or scenario.is_watched:
        return _none_because("an outside controller cannot be given flows, and a tap is for comparing with one")
    if traffic.trace or scenario.switches.table_size:
        return _none_because(f"it cannot go with {'a trace' if traffic.trace else 'switches.table_size'}")
    earlier = generate_preload(traffic, _TURNOVERS * _MOST_FLOWS + 1, topology, scenario.seed)
    return _route(config, earlier, _LIFETIMES * (traffic.lifetime or math.inf)) or _none_because(
        f"{_MOST_FLOWS:,} requests bring no link above routing.evict_above"
    )


def _none_because(cause: str) -> Preload:
    return Preload(notes=(f"traffic.preload is auto, but the run starts from an empty network: {cause}",))


def _route(config: ClusterConfig, requests: Requests, steady_after_s: float | None) -> Preload | None:
    """What one serialised controller leaves live.

    With `steady_after_s` it stops at the steady state, which expiry brings by that time and eviction may bring sooner.
    It then gives None if neither does.
    """
    state, random = NetworkState.at_start(config), Random(config.consistency.seed)
    expiries: list[tuple[float, int]] = []
    evicting_from, now = None, 0.0
    columns = requests.at_s, requests.src, requests.dst, requests.bps, requests.lifetime_s
    for index, (now, src, dst, bps, lifetime_s) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
        while expiries and expiries[0][0] <= now:
            state.apply(End(heapq.heappop(expiries)[1], "expired"))
        if steady_after_s is not None:
            evicting_from = evicting_from or (index if state.crowded_edges else None)
            if now >= steady_after_s or (evicting_from and index >= max(_TURNOVERS * evicting_from, _FEWEST_REQUESTS)):
                break
            if not evicting_from and index >= _MOST_FLOWS and (len(state.flows) >= _MOST_FLOWS or not expiries):
                return None
        if (path := state.cheapest(src, dst, bps)) is not None:
            flow = Flow(flow_id(FIRST_PRELOADED + index), bps, path, 0, 0)
            state.apply(Admit(flow, state.victim(random.random())))
            if lifetime_s < math.inf:
                heapq.heappush(expiries, (now + lifetime_s, flow.id))
    return Preload(state.flows, {flow: ends_s - now for ends_s, flow in expiries if state.flow(flow)})
