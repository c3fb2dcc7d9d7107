"""Carried traffic: sends each flow's stream for as long as the flow lives, and records where its packets leave."""

import asyncio
import heapq
import math
import struct
import time
from array import array
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.clusters.cluster import Cluster
from testbed.emulation.network import filters
from testbed.emulation.network.ethernet import udp_frame
from testbed.emulation.network.fabric import Network
from testbed.emulation.network.sockets import HostSockets, Ring, wall_clock_lead_ns
from testbed.emulation.workload import shaping
from testbed.emulation.workload.collector import Collector
from testbed.history.packets import FRAME_BITS, TO_HOST, Packets, Stream
from testbed_controllers.routing.operations import Admit, End, request_of
from testbed_controllers.runtime.packets import HEADERS_LENGTH, MAGIC, PAYLOAD_LENGTH, Kind, Payload

_TAIL = struct.Struct(f"!Qd{FRAME_BITS // 8 - HEADERS_LENGTH - PAYLOAD_LENGTH}x")  # the number, the stamp and padding
NUMBER_AT = FRAME_BITS // 8 - _TAIL.size
# From the payload's start to the end of the packet's number, behind however many tags.
_WANTED = list(range(HEADERS_LENGTH, NUMBER_AT + 8 + filters.MOST_TAGS * filters.TAG_LENGTH))
TICK_S = 0.004  # packets leave in batches, since waking a switch costs far more than a packet does
_POLL_S = 0.04
_MOST_QUEUES = 6  # that the last packets are given the time to pass


class Sender:
    """Times are seconds after `start`.

    A stream has one packet in each interval, at a random moment of it. With exact periods, streams would lock step at a
    full queue, and the same one would lose every time.
    """

    def __init__(self, hosts: HostSockets, scale: float, stalest_s: float, seed: int, start: float) -> None:
        """A packet that is overdue by `stalest_s` is never sent."""
        self.streams: list[Stream] = []
        self._hosts, self._scale, self._stalest_s, self._start = hosts, scale, stalest_s, start
        self._random = Random(f"streams {seed}").random
        self._by_flow: dict[int, int] = {}
        self._due: list[tuple[float, int, float, float, bytes]] = []  # with the stream, its interval's end and length
        self._log: dict[str, array[Any]] = {"stream": array("q"), "due": array("d"), "at": array("d")}

    @property
    def sent(self) -> dict[str, NDArray[np.generic]]:
        return {name: np.array(column) for name, column in self._log.items()}

    def begin(self, stream: Stream) -> None:
        if stream.flow in self._by_flow or stream.until_s <= stream.from_s:
            return
        self._by_flow[stream.flow] = index = len(self.streams)
        self.streams.append(stream)
        payload = Payload(Kind.STREAM, stream.flow, stream.src, stream.dst, 0, 0)
        host_on = self._hosts.host_on
        head = udp_frame(host_on[stream.src], host_on[stream.dst], payload, FRAME_BITS // 8)[:NUMBER_AT]
        interval_s = FRAME_BITS * self._scale / stream.bps
        first_s = stream.from_s + interval_s * self._random()
        heapq.heappush(self._due, (first_s, index, stream.from_s + interval_s, interval_s, head))

    def end(self, flow: int, at_s: float) -> None:
        if (index := self._by_flow.get(flow)) is not None and at_s < (stream := self.streams[index]).until_s:
            self.streams[index] = stream._replace(until_s=max(at_s, stream.from_s))

    def send_due(self) -> None:
        due, streams, (of_stream, were_due, left_at) = self._due, self.streams, self._log.values()
        until_s = time.monotonic() - self._start
        while due and due[0][0] <= until_s:
            due_s, index, next_s, interval_s, head = due[0]
            if due_s >= streams[index].until_s:
                heapq.heappop(due)
                continue
            heapq.heapreplace(due, (next_s + interval_s * self._random(), index, next_s + interval_s, interval_s, head))
            now_s = time.monotonic() - self._start
            is_sent = now_s < due_s + self._stalest_s and self._send(
                streams[index].src, head + _TAIL.pack(len(left_at), now_s)
            )
            of_stream.append(index)
            were_due.append(due_s)
            left_at.append(now_s if is_sent else math.nan)

    def _send(self, host: int, frame: bytes) -> bool:
        try:
            return bool(self._hosts.sockets[host].send(frame))
        except OSError:  # the kernel has no room for it
            return False


class Departures:
    def __init__(self, network: Network) -> None:
        self.blind: list[tuple[float, float]] = []  # when a ring overflowed, by the monotonic clock
        self._rings = [Ring(daemon.namespace, filters.OUTGOING_STREAMS) for daemon in network.daemons]
        ports = {
            interface.name: (switch, TO_HOST if (edge := network.graph.edge_at(switch, port)) is None else edge)
            for switch, node in enumerate(network.switches)
            for port, interface in node.intfs.items()
        }
        # By interface index, which no two of our interfaces share: the switch and the edge.
        self._places = np.full((max(max(ring.names) for ring in self._rings) + 1, 2), -1)
        for index, name in (pair for ring in self._rings for pair in ring.names.items() if pair[1] in ports):
            self._places[index] = ports[name]
        self._read = [(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0))]
        self._polled_at = time.monotonic()

    def poll(self) -> None:
        lead_ns, before, self._polled_at = wall_clock_lead_ns(), self._polled_at, time.monotonic()
        for ring in self._rings:
            wall_ns, interfaces, found = ring.read_all(_WANTED)
            self._read.append((_numbers(found), interfaces, (wall_ns - lead_ns) / 1e9))
            if ring.take_missed():
                self.blind.append((before, time.monotonic()))

    def since(self, start: float) -> dict[str, NDArray[np.generic]]:
        packets, interfaces, at = map(np.concatenate, zip(*self._read, strict=True))
        switches, edges = self._places[interfaces].T
        return {"packet": packets, "switch": switches, "edge": edges, "at": at - start}


def _numbers(found: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Each packet's number. A tag is as long as the payload's magic word, which shows how many there are."""
    words = np.ascontiguousarray(found[:, : (filters.MOST_TAGS + 1) * filters.TAG_LENGTH]).view(">u4")
    at = (words == int.from_bytes(MAGIC)).argmax(axis=1) * filters.TAG_LENGTH + NUMBER_AT - HEADERS_LENGTH
    return np.take_along_axis(found, at[:, None] + np.arange(8), axis=1).view(">i8").ravel().astype(np.int64)


class Carrier:
    def __init__(self, cluster: Cluster, network: Network, collector: Collector) -> None:
        """A host stops as soon as our own cluster has decided to end its flow, as if it were told at once."""
        self._plan = plan = cluster.plan
        self._cluster, self._network, self._collector = cluster, network, collector
        self._until_s, self._scale = plan.until_s, shaping.scale_for(plan)
        self._shapes = shaping.shapes_of(plan, self._scale, FRAME_BITS // 8)
        shaping.shape_links(network, self._shapes, FRAME_BITS // 8, only_streams=True)
        shaping.enlarge_the_daemons(network)
        for host in collector.hosts.sockets:
            shaping.enlarge(host)
        self._departures = Departures(network)
        self._ended: set[int] = set()

    async def play(self, start: float) -> None:
        plan, buffers_s = self._plan, [(shape.burst + shape.queue) * shape.gap_s for shape in self._shapes]
        sender = Sender(self._collector.hosts, self._scale, min(buffers_s), plan.scenario.seed, start)
        for flow in plan.preload.flows:
            until_s = min(self._until_s, plan.preload.left_s.get(flow.id, math.inf))
            sender.begin(Stream(flow.id, *self._network.graph.ends(flow.path), flow.bps, 0.0, until_s))
        self._collector.on_arrival = lambda flow, at: self._begin(sender, flow, at - start)
        drained_s = self._until_s + min(_MOST_QUEUES * max(buffers_s), 10) + plan.transit_s
        poll_at_s, uneven = 0.0, Random(plan.scenario.seed).uniform  # equal batches would lock step with a full queue
        while (now_s := time.monotonic() - start) < drained_s:
            self._collector.collect()
            for applied in self._cluster.new_decisions():
                op = applied.update.operation
                ended = op.evicts if isinstance(op, Admit) else op.id if isinstance(op, End) else None
                if ended is not None:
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
        self._cluster.history.packets = Packets(
            self._scale, self._shapes, sender.streams, sender.sent, self._departures.since(start), drops, blind
        )

    def _begin(self, sender: Sender, flow: int, at_s: float) -> None:
        requests, request = self._plan.requests, request_of(flow)
        flow = self._plan.headers_of(flow)
        wanted = (int(column[request]) for column in (requests.src, requests.dst, requests.bps))
        if flow not in self._ended:
            sender.begin(Stream._make((flow, *wanted, at_s, min(self._until_s, at_s + requests.lifetime_s[request]))))
