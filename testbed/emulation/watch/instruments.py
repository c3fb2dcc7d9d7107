"""The instruments around one cluster, and the wait until an outside cluster carries traffic."""

import asyncio
import math
import time
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from testbed.emulation.channel.complaints import why_no_session
from testbed.emulation.channel.log import ChannelLog
from testbed.emulation.channel.tap import Tap
from testbed.emulation.network import ethernet, filters
from testbed.emulation.network.ethernet import ARP_REPLY, ARP_REQUEST, Address, Arp, address_of
from testbed.emulation.network.fabric import Network
from testbed.emulation.network.sockets import Ring, wall_clock_lead_ns
from testbed.emulation.watch.explaining import Explainer
from testbed.errors import TestbedError
from testbed.history.watched import Hop, Journey, cycle_words
from testbed.plan.plan import Plan
from testbed.traffic.pairs import endpoints
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import FIRST_FROM_API, flow_id
from testbed_controllers.runtime.packets import Kind, Payload, find_payload

_MEMORY_S = 3.0  # for frames that are not ours
# A storm is one frame that has gone round this often, for this long. A loop that ends by itself is none.
_LAPS, _LASTING_S = 20, 1.0
# A controller may send the same frame out of every port now and then.
_CONTROLLER_LAPS_A_SECOND = 100
_LOOK_S = 0.003
_POLL_S = 0.05
_SETUP_S = 0.2  # for a controller to fill a switch's tables once it has met it


class Storm(NamedTuple):
    at: float
    cycle: list[int]
    text: str


class Observer:
    """Follows each packet from link to link, and notices a storm. It sees what switches do, whatever tables say."""

    def __init__(self, network: Network) -> None:
        self.ours: dict[bytes, Journey] = {}  # by payload
        self.others: dict[bytes, Journey] = {}  # by identity, until they have long been still
        self.memory_s = _MEMORY_S
        self.storm: Storm | None = None
        self.circling_at = 0.0  # when some packet last came by a port that it had come by before
        self.missed = 0  # frames that came quicker than we read them
        self._graph = network.graph
        self._rings = [Ring(daemon.namespace, filters.NO_STREAMS) for daemon in network.daemons]
        self._ports = {
            interface.name: (index, port)
            for index, switch in enumerate(network.switches)
            for port, interface in switch.intfs.items()
        }
        self._tidy_at = 0.0

    def poll(self) -> None:
        lead_ns, repeated = wall_clock_lead_ns(), dict[int, Journey]()
        for ring in self._rings:
            for wall_ns, interface, outgoing, frame in ring.read():
                if (place := self._ports.get(interface)) is None:
                    continue
                if (host := self._graph.host_at.get(place)) is None and outgoing:
                    continue
                at, payload = (wall_ns - lead_ns) / 1e9, find_payload(frame)
                journeys, key = (self.ours, payload) if payload else (self.others, ethernet.identity(frame))
                if (journey := journeys.get(key)) is None:
                    journey = journeys[key] = Journey(frame, at, at)
                if host and outgoing:
                    journey.offer(at, host.switch, ethernet.why_discarded(frame, host, journey.as_sent))
                else:
                    journey.add(Hop(at, *place, frame, host is not None))
                    if journey.entries[place] > journey.times_sent > 0:
                        self.circling_at = at
                    if journey.entries[place] >= _LAPS:
                        repeated[id(journey)] = journey
            self.missed += ring.take_missed()
        self.storm = self.storm or next(filter(None, map(self._storm_in, repeated.values())), None)
        if (now := time.monotonic()) > self._tidy_at:
            self._tidy_at = now + 1
            self.others = {key: kept for key, kept in self.others.items() if kept.last_at > now - self._span_s(kept)}

    def _span_s(self, journey: Journey) -> float:
        return self.memory_s if ethernet.is_of_a_ping(journey.frame) else _MEMORY_S

    def _storm_in(self, journey: Journey) -> Storm | None:
        lasted_s, sent = journey.last_at - journey.first_at, journey.times_sent
        laps = _LAPS * sent or int(_CONTROLLER_LAPS_A_SECOND * lasted_s)
        if lasted_s < _LASTING_S or not (cycle := journey.cycle(self._graph, laps)):
            return None
        what = ethernet.describe(journey.frame, self._graph)
        return Storm(journey.last_at, cycle, f"storm: {what} keeps going round {cycle_words(cycle)}")


class Prober:
    """Answers ARP for the hosts, and asks whether the network carries their packets.

    They have no IP stack, whose neighbour table Linux limits for all namespaces together.
    """

    def __init__(self, network: Network, observer: Observer, wait_s: float) -> None:
        self.wait_s = wait_s  # for one packet to cross the network
        self._sockets, self._observer = network.host_sockets(ethernet.ARP), observer
        self._serials, self._host_on = count(1), network.graph.host_on
        self._answers: dict[tuple[int, bytes], bytes] = {}  # the frame of the last reply, by its host and the asker
        self._resolved: set[tuple[int, bytes]] = set()  # hosts, each with an address that it was just told
        asyncio.get_running_loop().add_reader(self._sockets, self._hear)

    def stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._sockets)

    def announce(self, host: int) -> None:
        self._ask(host, self._host_on[host].ip)

    async def resolve(self, host: int, other: int) -> tuple[bytes, Journey | None] | None:
        """None if the host got its answer. Otherwise the frame that was lost, and its journey."""
        wanted, own = self._host_on[other].ip, self._host_on[host].ip
        self._resolved.discard((host, wanted))
        self._answers.pop((other, own), None)
        question = self._ask(host, wanted)
        if await self.until(lambda: (host, wanted) in self._resolved):
            return None
        lost = self._answers.get((other, own), question)
        return lost, self._observer.others.get(ethernet.identity(lost))

    async def probe(self, flow: int, src: int, dst: int) -> tuple[bool, Journey | None]:
        """One packet with that flow's headers: whether it arrived, and its journey."""
        payload = Payload(Kind.PROBE, flow, src, dst, next(self._serials), math.inf)
        self._sockets.send(src, ethernet.udp_frame(self._host_on[src], self._host_on[dst], payload))
        journeys, name = self._observer.ours, payload.pack()
        return await self.until(lambda: name in journeys and journeys[name].reached(dst)), journeys.get(name)

    async def until(self, has_happened: Callable[[], bool], wait_s: float | None = None) -> bool:
        give_up = time.monotonic() + (wait_s or self.wait_s)
        while time.monotonic() < give_up:
            await asyncio.sleep(_LOOK_S)
            self._observer.poll()
            if has_happened():
                return True
        return False

    def _ask(self, host: int, ip: bytes) -> bytes:
        question = Arp(ARP_REQUEST, address_of(self._host_on[host]), Address(bytes(6), ip))
        frame = ethernet.arp_frame(question, next(self._serials))
        self._sockets.send(host, frame)
        return frame

    def _hear(self) -> None:
        for host, _, frame, is_for_it in self._sockets.arrivals():
            arp, own = ethernet.read_arp(frame), address_of(self._host_on[host])
            if not (arp and is_for_it) or arp.target.ip != own.ip or arp.sender == own:
                continue
            if arp.operation == ARP_REPLY:
                self._resolved.add((host, arp.sender.ip))
            else:
                answer = ethernet.arp_frame(Arp(ARP_REPLY, own, arp.sender), next(self._serials))
                self._answers[host, arp.sender.ip] = answer
                self._sockets.send(host, answer)


class NotReady(TestbedError):
    """Its text is what was still wrong when the time ran out."""


class Watch:
    observer: Observer
    prober: Prober
    explainer: Explainer

    def __init__(self, plan: Plan, tap: Tap) -> None:
        self.plan, self.tap, self.graph = plan, tap, Graph(plan.topology.wiring())
        self.log = ChannelLog(tap.log)
        hosts = list(map(int, endpoints(plan.topology)))
        self.pairs = list(zip(hosts, hosts[1:] + hosts[:1], strict=True))  # each host, and the next
        self._polling: asyncio.TimerHandle | None = None

    def attach(self, network: Network) -> None:
        self.observer = Observer(network)
        self.explainer = Explainer(network, self.log)
        self.prober = Prober(network, self.observer, wait_s=1 + self.plan.transit_s + self.plan.hop_by_hop_s)
        self._poll()

    def pause(self) -> None:
        """Stop following the packets: that takes time from a test of load, and the shell does it from a thread."""
        if self._polling:
            self._polling.cancel()
        self._polling = None

    def check(self) -> None:
        if self._polling and self.observer.storm:
            raise TestbedError(self.observer.storm.text)

    async def wait_for_switches(self, give_up: float) -> None:
        """Until each has met some controller, and the others have had a moment to follow."""
        everyone, complete_at = self.plan.size * self.graph.switches, None
        while True:
            self.log.read()
            pairs, now = set(self.log.connected.values()), time.monotonic()
            if not (alone := set(range(self.graph.switches)) - {switch for _, switch in pairs}):
                complete_at = complete_at or now
                if len(pairs) >= everyone or now > complete_at + 2:
                    break
            elif now > give_up:
                why = await why_no_session(self.log.messages, self.tap.dialler)
                raise NotReady(f"s{min(alone) + 1} has no OpenFlow session: {why}")
            await asyncio.sleep(_POLL_S)
        await asyncio.sleep(_SETUP_S + 4 * self.plan.distances.longest_channel_s)

    async def wait_until_carrying(self, give_up: float) -> None:
        """Each host resolves the next by ARP, and sends it a packet, until that has worked all round without a miss."""
        if self.plan.scenario.controllers.probe is False:
            for host, _ in self.pairs:
                self.prober.announce(host)
                await asyncio.sleep(_POLL_S)
            return
        missed = True
        while missed:
            missed = False
            for src, dst in self.pairs:
                while failure := await self._try_pair(src, dst):
                    missed = True
                    if time.monotonic() > give_up:
                        raise NotReady(failure)
        await self.wait_out_loops()

    async def wait_out_loops(self) -> None:
        """A packet that is still going round may be the start of a storm."""
        await self.prober.until(
            lambda: self.observer.circling_at < time.monotonic() - 0.2 or bool(self.observer.storm), 2
        )

    async def _try_pair(self, src: int, dst: int) -> str | None:
        if lost := await self.prober.resolve(src, dst):
            return f"{ethernet.describe(lost[0], self.graph)} {self.explainer.fate(lost[1])}"
        arrived, journey = await self.prober.probe(flow_id(FIRST_FROM_API + src, 1), src, dst)
        source, sink = self.graph.host_on[src], self.graph.host_on[dst]
        return None if arrived else f"a UDP packet from {source.name} to {sink.name} {self.explainer.fate(journey)}"

    def _poll(self) -> None:
        self.observer.poll()
        self._polling = asyncio.get_running_loop().call_later(_POLL_S, self._poll)
