"""Hosts that answer ARP, and that can ask whether the network carries their packets."""

import asyncio
import math
import time
from collections.abc import Callable
from itertools import count

from testbed.emulation.network import ethernet
from testbed.emulation.network.ethernet import ARP_REPLY, ARP_REQUEST, Address, Arp, address_of
from testbed.emulation.network.fabric import Network
from testbed.emulation.watch.journey import Journey
from testbed.emulation.watch.observer import Observer
from testbed_controllers.runtime.packets import Kind, Payload

_POLL_S = 0.003


class Hosts:
    """They have no IP stack, whose neighbour table Linux limits for all namespaces together."""

    def __init__(self, network: Network, observer: Observer, wait_s: float) -> None:
        self.wait_s = wait_s  # for one packet to cross the network
        self._sockets, self._observer = network.host_sockets(ethernet.ARP), observer
        self._serials = count(1)
        self._answers: dict[tuple[int, bytes], bytes] = {}  # the frame of the last reply, by its host and the asker
        self._resolved: set[tuple[int, bytes]] = set()  # hosts, each with an address that it was just told
        asyncio.get_running_loop().add_reader(self._sockets, self._hear)

    def stop(self) -> None:
        asyncio.get_running_loop().remove_reader(self._sockets)

    def send(self, host: int, frame: bytes) -> float:
        return self._sockets.send(host, frame)

    def announce(self, host: int) -> None:
        self._ask(host, address_of(host).ip)

    async def resolve(self, host: int, other: int) -> tuple[bytes, Journey | None] | None:
        """None if the host got its answer. Otherwise the frame that was lost, and its journey."""
        wanted, own = address_of(other).ip, address_of(host).ip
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
        self.send(src, ethernet.udp_frame(address_of(src), address_of(dst), payload))
        journeys, name = self._observer.ours, payload.pack()
        return await self.until(lambda: name in journeys and journeys[name].reached(dst)), journeys.get(name)

    async def until(self, has_happened: Callable[[], bool], wait_s: float | None = None) -> bool:
        give_up = time.monotonic() + (wait_s or self.wait_s)
        while time.monotonic() < give_up:
            await asyncio.sleep(_POLL_S)
            self._observer.poll()
            if has_happened():
                return True
        return False

    def _ask(self, host: int, ip: bytes) -> bytes:
        frame = ethernet.arp_frame(Arp(ARP_REQUEST, address_of(host), Address(bytes(6), ip)), next(self._serials))
        self.send(host, frame)
        return frame

    def _hear(self) -> None:
        for host, _, frame, is_for_it in self._sockets.arrivals():
            arp, own = ethernet.read_arp(frame), address_of(host)
            if not (arp and is_for_it) or arp.target.ip != own.ip or arp.sender == own:
                continue
            if arp.operation == ARP_REPLY:
                self._resolved.add((host, arp.sender.ip))
            else:
                answer = ethernet.arp_frame(Arp(ARP_REPLY, own, arp.sender), next(self._serials))
                self._answers[host, arp.sender.ip] = answer
                self.send(host, answer)
