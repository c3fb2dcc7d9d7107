"""Drives one replica with real time, switches and peers."""

import asyncio
import logging
import math
from functools import partial
from pathlib import Path

from os_ken.ofproto.ofproto_v1_3 import OFPP_TABLE

from controllers.consistency.messages import Message
from controllers.consistency.models import make_replica
from controllers.consistency.outputs import Send
from controllers.routing.config import ClusterConfig
from controllers.routing.graph import HOST_PORT
from controllers.routing.operations import Admit, Flow, FlowRequest, Operation
from controllers.routing.records import Decided, Event, Served
from controllers.routing.router import Decision, Router
from controllers.runtime import entries, layout, packets
from controllers.runtime.app import SwitchApp
from controllers.runtime.installer import Installer
from controllers.runtime.journal import Journal
from controllers.runtime.openflow import Connection, serve_switches
from controllers.runtime.peers import PeerLinks
from controllers.runtime.supervision import Command, Report, Status

log = logging.getLogger(__name__)


class Driver:
    def __init__(self, me: int, config: ClusterConfig, folder: Path) -> None:
        self._me, self._config, self._folder = me, config, folder
        self._loop = asyncio.get_running_loop()
        self._router = Router(me, config)
        self._replica = make_replica(me, config.consistency, self._router)
        self._switches: dict[int, Connection] = {}
        self._app = SwitchApp(self, self._switches)
        self._installer = Installer(self._router.state.graph, self._switches)
        self._peers = PeerLinks(me, config.delay_s[me], self._receive)
        self._records = Journal(layout.records_file(folder, me))
        self._held: dict[int, tuple[int, bytes, float]] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._packet_ins = 0

    async def open(self) -> None:
        await self._peers.open(self._folder)
        await serve_switches(self._app, layout.openflow_socket(self._folder, self._me))

    def command(self, command: Command) -> Status:
        if not isinstance(command, Report) and not self._replica.settled:
            self._replica.synchronise(now := self._loop.time())
            self._carry_out(now)
        confirmed = len(self._app.confirmed)
        return Status(
            confirmed_switches=confirmed,
            ready=confirmed == self._config.wiring.switches and self._peers.connected,
            settled=self._replica.settled and self._installer.idle,
            vector=tuple(self._replica.log.vector),
            digest=self._router.state.digest() if isinstance(command, Report) and command.digest else "",
            packet_ins=self._packet_ins,
            messages=self._peers.messages,
            bytes=self._peers.bytes,
        )

    def hears(self, switch: int) -> bool:
        return self._config.home_of(switch) == self._me

    def packet_in(self, switch: int, frame: bytes) -> None:
        now = self._loop.time()
        payload = packets.read_payload(frame)
        if payload is None or payload.kind != packets.Kind.REQUEST:
            return
        self._packet_ins += 1
        self._held[payload.flow] = switch, frame, now
        self._replica.submit(now, FlowRequest(payload.flow, switch, payload.dst, payload.bps))
        self._carry_out(now)

    def barrier_answered(self, switch: int, xid: int) -> None:
        self._installer.barrier_answered(switch, xid)

    def switch_error(self, switch: int, xid: int, error: str) -> None:
        raise RuntimeError(f"s{switch + 1} answered {error}")

    def _receive(self, sender: int, message: Message[Operation]) -> None:
        self._replica.receive(now := self._loop.time(), sender, message)
        self._carry_out(now)

    def _tick(self) -> None:
        self._timer = None
        self._replica.tick(now := self._loop.time())
        self._carry_out(now)

    def _carry_out(self, began: float) -> None:
        now = self._loop.time()
        for decision in self._router.decisions:
            self._records.write(Decided(now, decision.update))
            self._act(decision, began, now)
        self._router.decisions.clear()
        for output in self._replica.outputs:
            if isinstance(output, Send):
                self._peers.send(output.peer, output.message)
            else:
                self._records.write(Event(now, self._me, output.kind, output.details))
        self._replica.outputs.clear()
        deadline = self._replica.deadline
        if deadline < (self._timer.when() if self._timer else math.inf):
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(deadline, self._tick)

    def _act(self, decision: Decision, began: float, now: float) -> None:
        op = decision.update.op
        if isinstance(op, Admit):
            self._installer.install(op.flow, partial(self._release, op.flow, began, now))
        else:
            switch, frame, _ = self._held.pop(op.id)
            self._switches[switch].send(entries.packet_out(packets.as_refusal(frame), HOST_PORT))
        if decision.ended:
            self._installer.remove(decision.ended)

    def _release(self, flow: Flow, began: float, decided: float, error: str | None) -> None:
        switch, frame, heard = self._held.pop(flow.id)
        installed = self._loop.time()
        self._switches[switch].send(entries.packet_out(frame, OFPP_TABLE))
        self._records.write(Served(flow.id, heard, began, decided, installed))
