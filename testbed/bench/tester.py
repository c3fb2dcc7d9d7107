"""What every test does with a running deployment: it sends new flows, and looks at what came of them."""

import asyncio
import time
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import networkx as nx

from testbed.bench.options import Options
from testbed.emulation.channel.complaints import unreadable_words
from testbed.emulation.channel.flooding import new_flow_frame
from testbed.emulation.deployment import Deployment
from testbed.emulation.watch.attribution import Exchange, attribute
from testbed.history.watched import Journey
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.event_loop import until
from testbed_controllers.runtime.packets import find_payload, is_addressed_to, unpack_payload

FRAME_SIZES = (128, 512, 1508)  # section 4.2. The rates are taken at the first.
_LAST_ANSWERS_S = 0.02
_SLOWEST_ANSWER_S = 0.25  # of a controller that is told of a flow, but is not waited for


class Unfit(Exception):
    """The test does not apply. The text says why."""


class Failed(Exception):
    """The test was played, and the controller failed it. The text says how."""


class Unreadable(Unfit):
    """The test rests on messages that the tap cannot read."""


class Sent(NamedTuple):
    at: float
    name: bytes  # its payload


class Tester:
    def __init__(self, deployment: Deployment, options: Options) -> None:
        assert deployment.watch
        self.deployment, self.watch, self.options = deployment, deployment.watch, options
        self.plan, self.graph, self.log = self.watch.plan, self.watch.graph, self.watch.log
        self.links = nx.Graph((link.a, link.b) for link in self.plan.topology.links)
        hosts = [host for host, _ in self.watch.pairs]
        distances = nx.single_source_shortest_path_length(self.links, hosts[0])
        self.tp1, self.tp2 = hosts[0], max(reversed(hosts), key=distances.__getitem__)
        self.cut_at: float | None = None  # when a link was cut
        self.arrivals: dict[bytes, float] = {}  # at their own destinations, by payload
        self.numbers: Iterator[int] = count(1)  # of new flows
        self._sockets = deployment.network.host_sockets()
        asyncio.get_running_loop().add_reader(self._sockets, self._collect)

    def send(self, host: int, frame: bytes) -> Sent:
        return Sent(self._sockets.send(host, frame), find_payload(frame) or b"")

    def new_flow(self, src: int, dst: int, size: int = FRAME_SIZES[0]) -> Sent:
        return self.send(src, new_flow_frame(next(self.numbers), src, self.graph.host_on[dst], size))

    async def one_flow(
        self, src: int, dst: int, size: int = FRAME_SIZES[0], patient: bool = False
    ) -> tuple[Sent, Exchange]:
        """Returns once the controller has answered. If `patient`, the packet and late entries have had time too."""

        def exchange() -> Exchange:
            return attribute(self.log.since(sent.at)).get(sent.name, Exchange())

        def is_over() -> bool:
            if sent.name in self.arrivals or patient:
                return sent.name in self.arrivals
            so_far = exchange()
            return 0 < len(so_far.responses()) == len(so_far.packet_ins) and not so_far.packet_outs

        sent = self.new_flow(src, dst, size)
        await until(is_over, self.watch.prober.wait_s)
        await until(lambda: bool(exchange().answers) or not exchange().packet_ins, _SLOWEST_ANSWER_S)
        await asyncio.sleep(_SLOWEST_ANSWER_S if patient else _LAST_ANSWERS_S)
        return sent, exchange()

    async def require_reactive(self) -> Exchange:
        """Of a flow from TP1 to TP2, which had to wait for the controller."""
        for _ in range(2):
            sent, exchange = await self.one_flow(self.tp1, self.tp2, patient=True)
            if sent.name not in self.arrivals:
                raise Unfit(f"a new flow's first packet does not reach TP2; it {self.fate(sent)}")
            if not (exchange.packet_ins and exchange.packet_outs):
                self.require_readable(sent.at)
                raise Unfit("the switches forward a new flow without waiting for the controller")
        return exchange

    def require_readable(self, since: float, only_questions: bool = False) -> None:
        messages = (message for message in self.log.since(since) if message.to_controller or not only_questions)
        if unread := list(filter(openflow.is_unreadable, messages)):
            raise Unreadable(unreadable_words(unread))

    async def cut(self, link: int) -> float:
        """Returns the moment just before."""
        self.cut_at = at = time.monotonic()
        await asyncio.to_thread(self.deployment.network.set_link, link, up=False)
        return at

    def fate(self, sent: Sent) -> str:
        return self.watch.explainer.fate(self._journey(sent))

    def path(self, sent: Sent, dst: int) -> list[int]:
        """Its switches, or none if it could not be followed."""
        return ((journey := self._journey(sent)) and journey.path_to(self.graph, dst)) or []

    def _journey(self, sent: Sent) -> Journey | None:
        self.watch.observer.poll()
        return self.watch.observer.ours.get(sent.name)

    async def paced(self, rate: float, send: Callable[[], object], goes_on: Callable[[float], bool]) -> int:
        """`goes_on` is given the seconds so far. Returns how many were sent, which is fewer if we fall behind."""
        began, sent = time.monotonic(), 0
        while goes_on(time.monotonic() - began):
            send()
            sent += 1
            await asyncio.sleep(began + sent / rate - time.monotonic())
        return sent

    def _collect(self) -> None:
        for host, at, frame, is_for_it in self._sockets.arrivals():
            if is_for_it and (name := find_payload(frame)):
                payload = unpack_payload(name)
                if payload.dst == host and is_addressed_to(frame, self.graph.host_on[host], payload.flow):
                    self.arrivals.setdefault(name, at)
