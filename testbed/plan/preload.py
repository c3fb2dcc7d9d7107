"""The steady state that a run can start from."""

from random import Random

from controllers.routing.config import ClusterConfig
from controllers.routing.operations import FIRST_PRELOADED, Admit, Flow, flow_id
from controllers.routing.state import NetworkState
from testbed.traffic.requests import Requests


def preloaded_flows(config: ClusterConfig, requests: Requests) -> tuple[Flow, ...]:
    """The flows that are live after one serialised controller has decided these requests."""
    state, random = NetworkState.at_start(config), Random(config.consistency.seed)
    columns = zip(requests.src.tolist(), requests.dst.tolist(), requests.bps.tolist(), strict=True)
    for index, (src, dst, bps) in enumerate(columns):
        if (path := state.cheapest(src, dst, bps)) is not None:
            flow = Flow(flow_id(FIRST_PRELOADED + index), bps, path, config.home_of(src), 0)
            state.apply(Admit(flow, state.victim(random.random())))
    return tuple(state.flows)
