"""The instruments around one cluster, and the wait until an outside cluster carries traffic."""

import asyncio
import time

from testbed.emulation.channel.complaints import complaints
from testbed.emulation.channel.handshake import why_no_session
from testbed.emulation.channel.log import ChannelLog
from testbed.emulation.channel.tapping import Tap
from testbed.emulation.network import ethernet
from testbed.emulation.network.fabric import Network
from testbed.emulation.watch.explaining import Explainer
from testbed.emulation.watch.observer import Observer
from testbed.emulation.watch.probes import Hosts
from testbed.errors import TestbedError
from testbed.plan.plan import Plan
from testbed.traffic.pairs import endpoints
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import FIRST_FROM_API, flow_id

_POLL_S = 0.05
_SETUP_S = 0.2  # for a controller to fill a switch's tables once it has met it


class NotReady(TestbedError):
    """Its text is what was still wrong when the time ran out."""


class Watch:
    observer: Observer
    hosts: Hosts
    explainer: Explainer

    def __init__(self, plan: Plan, tap: Tap) -> None:
        self.plan, self.tap, self.graph = plan, tap, Graph(plan.cluster.wiring)
        self.log = ChannelLog(tap.log)
        self._polling: asyncio.TimerHandle | None = None

    def attach(self, network: Network) -> None:
        self.observer = Observer(network, self.graph)
        self.explainer = Explainer(network, self.graph, self.log)
        self.hosts = Hosts(network, self.observer, wait_s=1 + self.plan.cluster.transit_s + self.plan.hop_by_hop_s)
        self._poll()

    def pause(self) -> None:
        """Stop following the packets: that takes time from a test of load, and the shell does it from a thread."""
        if self._polling:
            self._polling.cancel()
        self._polling = None

    def check(self) -> None:
        if self._polling and self.observer.storm:
            raise TestbedError(self.observer.storm.text)

    def complaints(self) -> dict[str, str]:
        """Our own cluster counts its refused messages itself, and a traceback ends its run."""
        return complaints(self.log, self.tap.controller_logs) if self.plan.outside else {}

    async def wait_for_switches(self, give_up: float) -> None:
        """Until each has met some controller, and the others have had a moment to follow."""
        everyone, complete_at = self.plan.cluster.consistency.size * self.graph.switches, None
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
        await asyncio.sleep(_SETUP_S + 4 * self.plan.cluster.longest_channel_s)

    async def wait_until_carrying(self, give_up: float) -> None:
        """Each host resolves the next by ARP, and sends it a packet, until that has worked all round without a miss."""
        hosts = list(map(int, endpoints(self.plan.topology)))
        if self.plan.scenario.controllers.probe is False:
            for host in hosts:
                self.hosts.announce(host)
                await asyncio.sleep(_POLL_S)
            return
        missed = True
        while missed:
            missed = False
            for src, dst in zip(hosts, hosts[1:] + hosts[:1], strict=True):
                while failure := await self._try_pair(src, dst):
                    missed = True
                    if time.monotonic() > give_up:
                        raise NotReady(failure)
        await self.wait_out_loops()

    async def wait_out_loops(self) -> None:
        """A packet that is still going round may be the start of a storm."""
        await self.hosts.until(
            lambda: self.observer.circling_at < time.monotonic() - 0.2 or bool(self.observer.storm), 2
        )

    async def _try_pair(self, src: int, dst: int) -> str | None:
        if lost := await self.hosts.resolve(src, dst):
            return f"{ethernet.describe(lost[0], self.graph.switches)} {self.explainer.fate(lost[1])}"
        arrived, journey = await self.hosts.probe(flow_id(FIRST_FROM_API + src, 1), src, dst)
        return None if arrived else f"a UDP packet from h{src + 1} to h{dst + 1} {self.explainer.fate(journey)}"

    def _poll(self) -> None:
        self.observer.poll()
        self._polling = asyncio.get_running_loop().call_later(_POLL_S, self._poll)
