"""Turns the switches' events into the controller's inputs."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from os_ken.ofproto.ofproto_v1_3 import OFPP_TABLE

from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.graph import HOST_PORT
from testbed_controllers.routing.operations import Flow, FlowRequest
from testbed_controllers.routing.ownership import controller_named
from testbed_controllers.routing.records import Event, Record
from testbed_controllers.runtime import entries, packets
from testbed_controllers.runtime.app import SwitchApp
from testbed_controllers.runtime.audit import Audit
from testbed_controllers.runtime.installer import Installer
from testbed_controllers.runtime.journal import Tally
from testbed_controllers.runtime.openflow import Connection
from testbed_controllers.runtime.ordinary import OrdinaryTraffic
from testbed_controllers.runtime.provisioner import Answer, Provisioner


class Southbound:
    """`call(method, *arguments)` gives a controller's method the time, and carries out what it asks for."""

    def __init__(
        self,
        controller: Controller,
        lane: int,
        call: Callable[..., None],
        record: Callable[[Record], None],
        counts: Tally,
    ) -> None:
        self._controller, self._call, self._record, self._counts = controller, call, record, counts
        self._clock = asyncio.get_running_loop().time
        self.down_ends: set[int] = set()  # edges whose port is down
        self.switches: dict[int, Connection] = {}
        self.app = SwitchApp(lane, controller.config.broadcast, self, self.switches, controller.config.wiring.switches)
        self.installer = Installer(
            controller.state.graph, self.switches, controller.config.transit_s, lane, controller.clock
        )
        self.provisioner = Provisioner(controller, self.installer, record, partial(call, controller.setup_failed))
        self.audit = Audit(controller, self.switches, self.installer.removals, lane, self._repaired)
        self._ordinary = OrdinaryTraffic(controller.me, controller.state, self.installer.send, self.submit)
        self.barrier_answered = self.installer.barrier_answered

    def submit(self, request: FlowRequest, answer: Answer) -> None:
        self.provisioner.expect(request.id, answer)
        self._call(self._controller.submit, request)

    def switch_connected(self, switch: int) -> None:
        self._controller.observe_switch(switch, True)
        if self._controller.ownership.is_ours(switch):
            self.app.claim([switch], self._controller.ownership.name)
        if self._controller.serving:
            self._controller.tries.network_changed(self._clock())
            self.audit.begin(emptied=switch)

    def switch_lost(self, switch: int) -> None:
        logging.warning("s%d has disconnected", switch + 1)
        self._controller.observe_switch(switch, False)
        self.installer.disconnected(switch)

    def claims_confirmed(self) -> None:
        self._note("claimed", **self._controller.ownership.tally())

    def port_changed(self, switch: int, port: int, up: bool) -> None:
        if (edge := self._controller.state.graph.edge_at(switch, port)) is None:
            return
        (self.down_ends.discard if up else self.down_ends.add)(edge)
        if not up and self._controller.serving:
            self.audit.begin()
        self._call(self._controller.observe_link, edge // 2, self.down_ends.isdisjoint((edge, edge ^ 1)))

    def packet_in(self, switch: int, frame: bytes, holder: int) -> None:
        controller, payload = self._controller, packets.read_payload(frame)
        if payload and payload.kind == packets.Kind.REQUEST:
            self._counts["packet_ins"] += 1
            request = FlowRequest(payload.flow, switch, payload.dst, payload.bps, payload.lifetime_s)
            self.provisioner.expect(request.id, partial(self._answer, switch, frame, request.id))
            self._call(controller.packet_in, request, holder)
            if not controller.tries.is_open(request.id):
                self.provisioner.forget(request.id)
        elif controller_named(holder) != controller.me or not controller.serving:
            return
        elif payload:  # a later packet, which met a stale datapath cache
            self.installer.send(switch, entries.packet_out(frame, OFPP_TABLE))
        else:
            self._ordinary.packet_in(switch, frame)

    def peer_called(self, frame: bytes) -> None:
        if (call := packets.read_call(frame)) and call.sender != self._controller.me:
            self._call(self._controller.hear_call, call)

    def switch_error(self, switch: int, xid: int, error: str) -> None:
        if not self.installer.refused(xid, f"s{switch + 1} answered {error}"):
            logging.error("s%d answered %s", switch + 1, error)

    def _answer(self, switch: int, frame: bytes, flow: int, result: Flow | str | None) -> None:
        if result is None:
            self._controller.tries.drop(flow)
        elif self._controller.may_answer(self._clock(), flow):
            admitted = isinstance(result, Flow)
            answer = (frame, OFPP_TABLE) if admitted else (packets.as_refusal(frame), HOST_PORT)
            self.installer.send(switch, entries.packet_out(*answer))

    def _repaired(self, switch: int, added: int, deleted: int) -> None:
        self._note("repaired", switch=f"s{switch + 1}", added=added, deleted=deleted)

    def _note(self, kind: str, **details: Any) -> None:
        self._record(Event(time.monotonic(), self._controller.me, kind, details))
