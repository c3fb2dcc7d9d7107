"""Drives one controller with real time, switches, peers and storage."""

import asyncio
import gc
import mmap
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import astuple, replace

from testbed_controllers.consistency.messages import AnyMessage
from testbed_controllers.consistency.replica import Note, Propose, Send, Store, StoreMerged
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.control import actions, events
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.inspection import Inspector
from testbed_controllers.control.records import Applied, Merged, Noted, Record, Served
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Operation
from testbed_controllers.runtime import event_loop, layout
from testbed_controllers.runtime.app import SwitchApp
from testbed_controllers.runtime.connections import Connection, serve_switches
from testbed_controllers.runtime.journal import Journal, Tally, read_journal
from testbed_controllers.runtime.peers import MessageCounter, PeerLinks
from testbed_controllers.runtime.supervision import Begin, Command, Flush, Report, Status, TrafficBegins, Watch

if TYPE_CHECKING:
    from testbed_controllers.runtime.log import EtcdLog

_SWITCHES_PATIENCE_S = 2.0


class Driver:
    def __init__(self, me: int, config: ClusterConfig, folder: Path, lane: int) -> None:
        self.me, self.config, self._folder = me, config, folder
        self._controller = Controller(me, config)
        self.inspector = Inspector(self._controller)
        self._loop, counts = asyncio.get_running_loop(), Tally(layout.counts_file(folder, me))
        self._sent = MessageCounter(counts)
        self._journal = journal = Journal(layout.records_file(folder, me))
        self._issued = _IssuedFile(layout.records_file(folder, me).with_suffix(".issued"))
        self._app = app = SwitchApp(me, config, lane, self.inspector, self.handle, counts)
        self._peers = PeerLinks(
            me, config.conditions, config.consistency.seed, folder, self._receive, self._peer_exited
        )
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
            actions.Done: lambda done: done.ticket(),
        }

    async def open(self, connection: Callable[[], Connection]) -> None:
        await self._peers.open(self._folder)
        await serve_switches(self._app, layout.openflow_socket(self._folder, self.me), connection)

    def handle(self, event: events.Event) -> None:
        self._began = time.monotonic()
        if asked := self._controller.handle(self._loop.time(), event):
            self._issued.save()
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
            records = read_journal(layout.records_file(self._folder, self.me), Record)
            stored = [update for record in records for update in _updates_in(record)]
            # Peers keep our switches until we speak, so we first wait for the switches to find us.
            give_up = self._loop.time() + _SWITCHES_PATIENCE_S
            while len(self._app.switches) < len(switches) and self._loop.time() < give_up:
                await asyncio.sleep(0.01)
        if self.config.consistency.model == "strong":
            from testbed_controllers.runtime.log import EtcdLog  # gRPC must not be loaded before a fork

            self._log = EtcdLog(self._folder, self.me, lambda *entry: self.handle(events.Committed(*entry)))
        gc.freeze()
        self._started = True
        self.handle(events.Start(self._issued.names, stored, switches.difference(self._app.switches)))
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
        inspector, standing = self.inspector, self.inspector.standing(in_full)
        confirmed = len(self._app.confirmed)
        connected = confirmed == self.config.wiring.switches and self._peers.connected
        working = inspector.serving and self._prepared and (self._log is None or self._log.following)
        return Status(
            confirmed_switches=confirmed,
            connected=connected,
            ready=connected and working and not inspector.installing,
            standing=replace(standing, agreed=working and standing.agreed),
            preloaded=inspector.preloaded,
        )

    def _receive(self, sender: int, message: AnyMessage[Operation], arrived: float) -> None:
        (self.handle if self._started else self._early.append)(events.Received(sender, message, arrived))

    def _peer_exited(self) -> None:
        self.handle(events.PeerExited())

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


class _IssuedFile:
    """It changes with every request, so it is mapped: a write costs no system call, and outlives the process."""

    _FORMAT = struct.Struct("dqq")

    def __init__(self, path: Path) -> None:
        with path.open("a+b", buffering=0) as file:
            if not file.tell():
                file.write(self._FORMAT.pack(*astuple(Issued())))
            self._map = mmap.mmap(file.fileno(), self._FORMAT.size)
        self.names = Issued(*self._FORMAT.unpack(self._map))

    def save(self) -> None:
        self._FORMAT.pack_into(self._map, 0, *astuple(self.names))


def _updates_in(record: Record) -> list[Update[Operation]]:
    return [record.update] if isinstance(record, Applied) else record.updates if isinstance(record, Merged) else []
