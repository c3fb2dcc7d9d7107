"""Link bandwidth and flow-table slots, as the resources that credits divide."""

from testbed_controllers.consistency.versions import Tokens
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph, edges_of
from testbed_controllers.routing.operations import Flow


class Resources:
    """The edges come first, in bit/s, then each switch's slots."""

    def __init__(self, graph: Graph, config: ClusterConfig) -> None:
        self._graph, self._config = graph, config
        self.totals: list[int] = graph.capacity.tolist()
        if config.table_slots:
            self.totals += [config.table_slots] * graph.switches

    def of(self, flow: Flow) -> Tokens:
        tokens = [(edge, flow.bps) for edge in edges_of(flow.path)]
        if self._config.table_slots:
            tokens += [(len(self._graph.head) + switch, 1) for switch in self._graph.switches_on(flow.path)]
        return tuple(tokens)

    def held_at_start(self, replica: int) -> Tokens:
        return tuple(token for flow in self._config.preload if flow.origin == replica for token in self.of(flow))

    def name(self, resource: int) -> str:
        edges = len(self._graph.head)
        if resource >= edges:
            return f"s{resource - edges + 1} slots"
        if resource >= self._graph.link_edges:
            return f"the server at s{self._graph.tail[resource & ~1] + 1} bit/s"
        return f"s{self._graph.tail[resource] + 1}->s{self._graph.head[resource] + 1} bit/s"
