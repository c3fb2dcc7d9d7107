"""Drives one controller with real time, switches, peers and storage."""

import asyncio
import gc
import logging
import socket
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec import msgpack
from msgspec.structs import astuple, replace

from testbed_controllers.consistency.messages import AnyMessage
from testbed_controllers.consistency.replica import Note, Propose, Send, Store, StoreMerged
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.control import actions, events
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.control.records import Applied, Job, Merged, Noted, Record, Served, Wait
from testbed_controllers.control.service import make_controller
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Operation
from testbed_controllers.runtime import event_loop, layout
from testbed_controllers.runtime.app import SwitchApp
from testbed_controllers.runtime.connections import Capture, Connection, serve_switches
from testbed_controllers.runtime.framing import FramedStream
from testbed_controllers.runtime.journal import Journal, Tally, mapped, read_journal
from testbed_controllers.runtime.northbound import Api
from testbed_controllers.runtime.peers import MessageCounter, PeerLinks
from testbed_controllers.runtime.supervision import Begin, Command, Flush, Report, Status, TrafficBegins, Watch

if TYPE_CHECKING:
    from testbed_controllers.runtime.etcd_log import EtcdLog

_SWITCHES_PATIENCE_S = 2.0
_ISSUED = struct.Struct("dqq")


async def launch(
    folder: Path, me: int, lane: int, api_socket: Path, pcap: Path | None, supervisor: socket.socket
) -> None:
    """Run until the supervisor hangs up. os-ken 5 has no launcher of its own."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    config = msgpack.decode(layout.config_file(folder).read_bytes(), type=ClusterConfig)
    driver = Driver(me, config, folder, lane)
    await driver.open(Capture(pcap, me).connection if pcap else Connection)
    await Api(me, config.wiring, driver.inspector, driver.handle).serve(layout.api_port(me, lane), api_socket)
    logging.info("%s is listening", layout.controller_name(me))
    channel: FramedStream = FramedStream(Command, lambda command: driver.obey(command, channel.send))
    await channel.serve(supervisor)


class Driver:
    def __init__(self, me: int, config: ClusterConfig, folder: Path, lane: int) -> None:
        self.me, self.config, self._folder = me, config, folder
        self._controller = make_controller(me, config)
        self.inspector = Inspector(self._controller)
        self._loop, counts = asyncio.get_running_loop(), Tally(layout.file_of(folder, me, "counts"))
        self._sent = MessageCounter(counts)
        self._journal = journal = Journal(layout.file_of(folder, me, "records"))
        self._issued_file = mapped(layout.file_of(folder, me, "issued"), _ISSUED.pack(*astuple(Issued())))
        self._issued = Issued(*_ISSUED.unpack(self._issued_file))  # the controller changes it with every request
        self._app = app = SwitchApp(me, config, lane, self.inspector, self.handle, counts)
        self._peers = PeerLinks(me, config.conditions, config.consistency.seed, folder, self._receive, self.handle)
        self._log: EtcdLog | None = None
        self._started = self._prepared = False
        self._early: list[events.Received] = []  # from peers that started before us
        self._began = self._ended = 0.0  # the last event's handling, by the machine's clock
        self._do: dict[type, Callable[[Any], object]] = {
            Store: lambda store: journal.write(Applied(self._ended, me, store.update)),
            StoreMerged: lambda store: journal.write(Merged(self._ended, me, store.updates)),
            Note: lambda note: journal.write(Noted(self._ended, me, note.kind, note.details)),
            Send: self._send,
            Propose: self._propose,
            actions.After: lambda after: self._loop.call_at(after.at, self.handle, after.event),
            actions.Claim: app.claim,
            actions.Release: app.release,
            actions.CallOut: app.call_out,
            actions.Install: self._install,
            actions.Mend: app.mend,
            actions.Unload: app.unload,
            actions.Barrier: app.barrier,
            actions.ReadTable: app.read_table,
            actions.ReadLoad: app.read_load,
            actions.Deliver: self._deliver,
            actions.Refuse: lambda refuse: refuse.ticket.answer(refuse),
            actions.Abandon: lambda abandon: abandon.ticket.answer(abandon),
            actions.Worked: lambda worked: journal.write(Job(self._began, me, *astuple(worked))),
            Wait: journal.write,
            actions.Done: lambda done: done.ticket(),
        }

    async def open(self, connection: Callable[[], Connection]) -> None:
        await self._peers.open()
        await serve_switches(self._app, layout.file_of(self._folder, self.me, "openflow"), connection)

    def handle(self, event: events.Event) -> None:
        self._began = time.monotonic()
        if asked := self._controller.handle(self._loop.time(), event):
            _ISSUED.pack_into(self._issued_file, 0, *astuple(self._issued))
            self._ended = time.monotonic()
            for action in asked:
                self._do[type(action)](action)

    def obey(self, command: Command, answer: Callable[[Status], None]) -> None:
        if isinstance(command, Report) and command.in_full:
            # The tables are read next, so the last deletions must be done.
            self.handle(events.Drain(lambda: answer(self._status(in_full=True))))
        elif isinstance(command, Report):
            answer(self._status(in_full=False))
        elif isinstance(command, Begin):
            event_loop.spawn(self._begin(command.restarted))
        elif isinstance(command, Watch):
            self._prepared = False
            event_loop.spawn(self._watch())
        elif isinstance(command, TrafficBegins):
            self.handle(events.TrafficBegins(command.at))
        elif isinstance(command, event_loop.Hold):
            event_loop.hold(command)
        elif isinstance(command, Flush):
            self.handle(events.TrafficEnds())
        else:
            self._peers.conditions = command.conditions

    async def _begin(self, restarted: bool) -> None:
        stored, switches = None, frozenset(range(self.config.wiring.switches))
        if restarted:
            records = read_journal(layout.file_of(self._folder, self.me, "records"))
            stored = [update for record in records for update in _updates_in(record)]
            # Peers keep our switches until we speak, so we first wait for the switches to find us.
            await event_loop.until(lambda: len(self._app.switches) == len(switches), _SWITCHES_PATIENCE_S)
        if self.config.consistency.model == "strong":
            from testbed_controllers.runtime.etcd_log import EtcdLog  # gRPC must not be loaded before a fork

            self._log = EtcdLog(self._folder, self.me, lambda *entry: self.handle(events.Committed(*entry)))
        gc.freeze()
        self._started = True
        self.handle(events.Start(self._issued, stored, switches.difference(self._app.switches)))
        for event in () if restarted else (*self._early, events.Preload()):
            self.handle(event)
        if self._log:
            self._log.follow(self.inspector.vector[0])
        if restarted:
            self._beat()
        self._prepared = True

    async def _watch(self) -> None:
        self._beat()
        if self._log:
            await self._log.lead_from_first()
        self._prepared = True

    def _beat(self) -> None:
        if self.config.consistency.size > 1:
            self._loop.call_later(self.config.consistency.detection.heartbeat_s, self._beat)
            self._peers.heartbeats.collect()
            self.handle(events.Beat())
            self._peers.heartbeats.set_prompt(self.inspector.misses_a_peer)

    def _status(self, in_full: bool) -> Status:
        inspector, state = self.inspector, self.inspector.sync_state(in_full)
        confirmed = len(self._app.confirmed)
        connected = confirmed == self.config.wiring.switches and self._peers.connected
        working = inspector.serving and self._prepared and (self._log is None or self._log.following)
        return Status(
            confirmed_switches=confirmed,
            connected=connected,
            ready=connected and working and not inspector.installing,
            sync_state=replace(state, agreed=working and state.agreed),
            preloaded=inspector.preloaded,
        )

    def _receive(self, sender: int, message: AnyMessage[Operation], arrived: float) -> None:
        (self.handle if self._started else self._early.append)(events.Received(sender, message, arrived))

    def _send(self, send: Send) -> None:
        self._peers.send(send.peer, send.message)
        self._sent.count(send.message)

    def _propose(self, propose: Propose) -> None:
        assert self._log
        self._log.append(propose.entry)

    def _install(self, install: actions.Install) -> None:
        self._app.install(install)
        if install.ticket:
            install.ticket.search_began, install.ticket.decided = self._began, self._ended

    def _deliver(self, deliver: actions.Deliver) -> None:
        (ticket := deliver.ticket).answer(deliver)
        self._journal.write(Served(deliver.flow.id, ticket.heard, ticket.search_began, ticket.decided, self._began))


def _updates_in(record: Record) -> list[Update[Operation]]:
    return [record.update] if isinstance(record, Applied) else record.updates if isinstance(record, Merged) else []
