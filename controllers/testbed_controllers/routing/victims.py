"""Chooses the flow that a new one evicts."""

from ctypes import c_int64, c_void_p

from testbed_controllers.routing.compiled.loading import compiled
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Flow
from testbed_controllers.routing.state import NetworkState

_DRAWS_EACH = 20  # times the cluster's size: with an even share of the flows, all miss once in 10^8


class Victims:
    """The draws have no state, so they are the same at every replica and after a restart."""

    def __init__(self, state: NetworkState, config: ClusterConfig) -> None:
        self._state = state
        self._stream = (config.consistency.seed * 0xD1342543DE82EF95 + 2**63) % 2**64 - 2**63  # 64 signed bits
        self._most = _DRAWS_EACH * config.consistency.size if config.evict_own else 1
        self._draw_until = compiled("draw_until", c_void_p, *[c_int64] * 5)

    def of(self, flow: Flow) -> int | None:
        """To evict its own, a controller draws again until it has one. If it has next to none, any will do."""
        address, count = self._state.origins.buffer_info()
        if not count:
            return None
        return self._state.flows[self._draw_until(address, count, flow.origin, self._most, self._stream, flow.id)].id
