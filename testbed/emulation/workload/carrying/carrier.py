"""Starts each flow's stream when its first packet has arrived, and stops it when the flow ends."""

import asyncio
import math
import time
from random import Random

from testbed.emulation.clusters.ours import Cluster
from testbed.emulation.network.fabric import Network
from testbed.emulation.workload.carrying import buffers, shaping
from testbed.emulation.workload.carrying.departures import Departures
from testbed.emulation.workload.carrying.scale import scale_for
from testbed.emulation.workload.carrying.sender import Sender
from testbed.emulation.workload.collector import Collector
from testbed.history.packets import FRAME_BITS, Packets, Stream
from testbed.plan.plan import Plan
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, End, flow_id, request_of

TICK_S = 0.004  # packets leave in batches, since waking a switch costs far more than a packet does
_POLL_S = 0.04
_MOST_QUEUES = 6  # that the last packets are given the time to pass


class Carrier:
    def __init__(self, plan: Plan, network: Network, collector: Collector, ours: Cluster | None) -> None:
        """A host stops as soon as `ours` has decided to end its flow, as if it were told at once."""
        assert plan.carrying
        self._plan, self._network, self._collector, self._ours = plan, network, collector, ours
        self._graph, self._until_s, self._scale = Graph(plan.cluster.wiring), plan.carrying.until_s, scale_for(plan)
        self._shapes = shaping.shapes_of(plan, self._scale, FRAME_BITS // 8)
        shaping.shape_links(network, self._shapes, FRAME_BITS // 8, only_streams=True)
        buffers.enlarge_the_daemons(network)
        for host in collector.hosts.sockets:
            buffers.enlarge(host)
        self._departures = Departures(network, self._graph)
        self._ended: set[int] = set()
        self.packets: Packets | None = None  # once it has played to the end

    async def play(self, start: float) -> None:
        plan, buffers_s = self._plan, [(shape.burst + shape.queue) * shape.gap_s for shape in self._shapes]
        sender = Sender(self._collector.hosts.sockets, self._scale, min(buffers_s), plan.scenario.seed, start)
        for flow in plan.cluster.preload:
            until_s = min(self._until_s, plan.cluster.preload_left_s.get(flow.id, math.inf))
            sender.begin(Stream(flow.id, *self._graph.ends(flow.path), flow.bps, 0.0, until_s))
        self._collector.on_arrival = lambda flow, at: self._begin(sender, flow, at - start)
        drained_s = self._until_s + min(_MOST_QUEUES * max(buffers_s), 10) + plan.cluster.transit_s
        poll_at_s, uneven = 0.0, Random(plan.scenario.seed).uniform  # equal batches would lock step with a full queue
        while (now_s := time.monotonic() - start) < drained_s:
            self._collector.collect()
            for applied in self._ours.new_decisions() if self._ours else ():
                op = applied.update.operation
                if (
                    ended := op.evicts if isinstance(op, Admit) else op.id if isinstance(op, End) else None
                ) is not None:
                    self._ended.add(ended)
                    sender.end(ended, applied.at - start)
            sender.send_due()
            if now_s > poll_at_s:
                poll_at_s = now_s + _POLL_S
                self._departures.poll()
            await asyncio.sleep(start + now_s + TICK_S * uneven(0.5, 1.5) - time.monotonic())
        self._departures.poll()
        blind = [(since - start, until - start) for since, until in self._departures.blind]
        drops = await asyncio.to_thread(shaping.queue_drops, self._network)
        self.packets = Packets(
            self._scale, self._shapes, sender.streams, sender.sent, self._departures.since(start), drops, blind
        )

    def _begin(self, sender: Sender, flow: int, at_s: float) -> None:
        requests, request = self._plan.requests, request_of(flow)
        flow = flow_id(request) if self._plan.outside else flow  # there, every try has the first one's headers
        wanted = (int(column[request]) for column in (requests.src, requests.dst, requests.bps))
        if flow not in self._ended:
            sender.begin(Stream._make((flow, *wanted, at_s, min(self._until_s, at_s + requests.lifetime_s[request]))))
