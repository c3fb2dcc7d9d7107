"""A model of the load balancer's polls: what the servers' switches have in their tables, and who reads them when."""

from collections.abc import Sequence

from testbed.simulation.channels import Channels
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed_controllers.routing.actions import CarryOut
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, Flow, Move


class Polls:
    def __init__(
        self, config: ClusterConfig, nodes: Sequence[Node], clock: Clock, channels: Channels, failed: set[int]
    ) -> None:
        """`failed` are the switches that are down, as their owner changes them."""
        assert config.poll_s
        self._period_s, self._clock, self._channels, self._failed = config.poll_s, clock, channels, failed
        self._graph, self._switches = Graph(config.wiring), [switch for switch, _ in config.wiring.servers]
        self._tables: list[dict[int, Flow]] = [{} for _ in self._switches]
        self._nodes = nodes
        for flow in config.preload:
            self._tables[self._server_of(flow)][flow.id] = flow
        clock.at(0.0, self._poll_all)

    def carried_out(self, node: Node, action: CarryOut) -> None:
        placed = action.op.flow if isinstance(action.op, Admit | Move) else None
        for flow, stays in ((action.ended, False), (placed, True)):
            if flow:
                delay_s = self._channels.delay_s(self._switches[self._server_of(flow)], node)
                self._clock.at(self._clock.now + delay_s, self._change, flow, stays)

    def _server_of(self, flow: Flow) -> int:
        return self._graph.server_of(flow.path) or 0

    def _change(self, flow: Flow, stays: bool) -> None:
        table = self._tables[self._server_of(flow)]
        if stays:
            table[flow.id] = flow
        else:
            table.pop(flow.id, None)

    def _poll_all(self) -> None:
        for node in self._nodes:
            for server in range(len(self._switches)):
                self._ask(node, server)

    def _ask(self, node: Node, server: int) -> None:
        switch = self._switches[server]
        reachable = switch not in self._failed and (switch, node.me) not in self._channels.cuts.closed
        if node.running and reachable and node.controller.ownership.is_ours(switch):
            self._clock.at(self._clock.now + self._channels.delay_s(switch, node), self._answer, node, server)
        else:
            self._hear(node, server, None)

    def _answer(self, node: Node, server: int) -> None:
        if ((switch := self._switches[server]), node.me) in self._channels.cuts.silent:
            self._channels.wait_for(switch, node, lambda: self._ask(node, server))
            return
        peers_bps = sum(flow.bps for flow in self._tables[server].values() if flow.origin != node.me)
        self._clock.at(self._clock.now + self._channels.delay_s(switch, node), self._hear, node, server, peers_bps)

    def _hear(self, node: Node, server: int, peers_bps: int | None) -> None:
        assert node.controller.balancer
        node.controller.balancer.polled(server, peers_bps)
        self._clock.at(self._clock.now + self._period_s, self._ask, node, server)
