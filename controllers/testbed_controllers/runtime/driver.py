"""Drives one controller with real time, switches, peers and storage."""

import asyncio
import gc
import math
import mmap
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import astuple, replace

from testbed_controllers.consistency.messages import AnyMessage
from testbed_controllers.consistency.outputs import Drop, Note, Propose, Send, Store, StoreMerged
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.actions import Action, CallOut, CarryOut, Claim, Refuse
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import Operation
from testbed_controllers.routing.records import Applied, Event, Merged, Record
from testbed_controllers.routing.standing import standing_of
from testbed_controllers.runtime import clock, layout, packets
from testbed_controllers.runtime.journal import Journal, Tally, read_journal
from testbed_controllers.runtime.openflow import Connection, serve_switches
from testbed_controllers.runtime.peers import MessageCounter, PeerLinks
from testbed_controllers.runtime.polling import keep_polling
from testbed_controllers.runtime.southbound import Southbound
from testbed_controllers.runtime.supervision import Begin, Command, Flush, Report, Status, TrafficBegins, Watch

if TYPE_CHECKING:
    from testbed_controllers.runtime.log import EtcdLog

_SWITCHES_PATIENCE_S = 2.0
_PRELOAD_BATCH = 50


class Driver:
    def __init__(self, me: int, config: ClusterConfig, folder: Path, lane: int) -> None:
        self.controller = Controller(me, config)
        self._me, self._config, self._folder, self._lane = me, config, folder, lane
        self._loop = asyncio.get_running_loop()
        self._counts = Tally(layout.counts_file(folder, me))
        self._sent = MessageCounter(self._counts)
        self._journal = Journal(layout.records_file(folder, me))
        self._issued = _IssuedFile(layout.records_file(folder, me).with_suffix(".issued"))
        self.southbound = Southbound(self.controller, lane, self.call, self._journal.write, self._counts)
        # A peer can be back before anyone takes it for dead, and the deletions that it had put off are lost.
        lost = self.southbound.audit.begin
        self._peers = PeerLinks(me, config.conditions, config.consistency.seed, folder, self._receive, lost)
        self._log: EtcdLog | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._started = self._prepared = False
        self._early: list[tuple[int, AnyMessage[Operation], float]] = []  # from peers that started before us
        self._flows_preloaded = 0

    async def open(self, connection: Callable[[], Connection]) -> None:
        await self._peers.open(self._folder)
        await serve_switches(self.southbound.app, layout.openflow_socket(self._folder, self._me), connection)

    def call(self, method: Callable[..., None], *arguments: Any) -> None:
        """Give one of the controller's methods the time, then do what it asks."""
        controller = self.controller
        began = time.monotonic()  # records are stamped by the machine's clock, which is never held
        method(self._loop.time(), *arguments)
        if self._started:  # or we would overwrite those of an earlier life
            self._issued.write(controller.replica.issued)
        actions, now = controller.actions[:], time.monotonic()
        controller.actions.clear()
        for action in actions:
            self._act(action, began, now)
        if controller.disturbed:
            self.southbound.audit.begin()
        deadline = controller.deadline
        if deadline < (self._timer.when() if self._timer else math.inf):
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(deadline, self._tick)

    def obey(self, command: Command, answer: Callable[[Status], None]) -> None:
        if isinstance(command, Report) and command.in_full:
            # The tables are read next, so the last deletions must be done.
            self.southbound.installer.confirm_all(lambda _: answer(self._status(in_full=True)))
        elif isinstance(command, Report):
            answer(self._status(in_full=False))
        elif isinstance(command, Begin):
            clock.spawn(self._begin(command.restarted))
        elif isinstance(command, Watch):
            self._prepared = False
            clock.spawn(self._watch())
        elif isinstance(command, TrafficBegins):
            self.call(self.controller.traffic_begins, command.at)
            # An entry that lingers would fill a slot, or look like load to a poll.
            self.southbound.installer.removals.allow_waiting(not (self._config.table_slots or self._config.poll_s))
        elif isinstance(command, clock.Hold):
            clock.hold(command)
        elif isinstance(command, Flush):
            self.southbound.installer.removals.allow_waiting(False)
            if self.controller.serving:
                self.call(self.controller.flush)
        else:
            self._peers.conditions = command.conditions

    async def _begin(self, restarted: bool) -> None:
        controller, stored = self.controller, None
        if restarted:
            records = read_journal(layout.records_file(self._folder, self._me), Record)
            stored = [update for record in records for update in _updates_in(record)]
            # Peers keep our switches until we speak, so we first wait for the switches to find us.
            give_up = self._loop.time() + _SWITCHES_PATIENCE_S
            while len(self.southbound.switches) < self._config.wiring.switches and self._loop.time() < give_up:
                await asyncio.sleep(0.01)
            for switch in range(self._config.wiring.switches):
                controller.observe_switch(switch, switch in self.southbound.switches)
            self.southbound.audit.begin()
        if self._config.consistency.model == "strong":
            from testbed_controllers.runtime.log import EtcdLog  # gRPC must not be loaded before a fork

            self._log = EtcdLog(self._folder, self._me, self._committed)
        gc.freeze()
        self._started = True
        self.call(controller.start, stored, self._issued.read())
        for early in () if restarted else self._early:
            self._receive(*early)
        if self._log:
            self._log.follow(controller.replica.log.vector[0])
        if restarted:
            self._beat()
        else:
            await self._preload()
        for server in range(len(self._config.wiring.servers) if self._config.poll_s else 0):
            clock.spawn(keep_polling(server, controller, self.southbound.switches, self._lane))
        self._prepared = True

    async def _watch(self) -> None:
        self._beat()
        if self._log:
            await self._log.lead_from_first()
        self._prepared = True

    def _beat(self) -> None:
        if (replica := self.controller.replica).peers:
            self._loop.call_later(self._config.consistency.detection.heartbeat_s, self._beat)
            self._peers.heartbeats.collect()
            self.call(self.controller.beat)
            self._peers.heartbeats.set_prompt(replica.alive != replica.peers)

    async def _preload(self) -> None:
        installer = self.southbound.installer
        for flow in (flow for flow in self._config.preload if flow.origin == self._me):
            installer.install(flow, [self.controller.state.graph.hops(flow.path)], _require_success)
            self._flows_preloaded += 1
            while self._flows_preloaded % _PRELOAD_BATCH == 0 and not installer.idle:
                await asyncio.sleep(0.001)

    def _status(self, in_full: bool) -> Status:
        southbound, standing = self.southbound, standing_of(self.controller, in_full)
        confirmed = len(southbound.app.confirmed)
        connected = confirmed == self._config.wiring.switches and self._peers.connected
        working = self.controller.serving and self._prepared and (self._log is None or self._log.following)
        return Status(
            confirmed_switches=confirmed,
            connected=connected,
            ready=connected and working and southbound.installer.idle,
            standing=replace(standing, agreed=working and standing.agreed),
            idle=southbound.installer.idle and southbound.audit.idle and not southbound.down_ends,
            preloaded=self._flows_preloaded,
        )

    def _receive(self, sender: int, message: AnyMessage[Operation], arrived: float) -> None:
        if self._started:
            self.call(self.controller.receive, sender, message, arrived)
        else:
            self._early.append((sender, message, arrived))

    def _committed(self, index: int, entry: Any) -> None:
        self.call(self.controller.committed, index, entry)

    def _tick(self) -> None:
        self._timer = None
        self.call(self.controller.tick)

    def _act(self, action: Action, began: float, now: float) -> None:
        if isinstance(action, Store):
            self._journal.write(Applied(now, self._me, action.update))
        elif isinstance(action, CarryOut):
            self.southbound.provisioner.carry_out(action, began, now)
        elif isinstance(action, Send):
            self._peers.send(action.peer, action.message)
            self._sent.count(action.message)
        elif isinstance(action, StoreMerged):
            self._journal.write(Merged(now, self._me, action.updates))
        elif isinstance(action, Note):
            self._journal.write(Event(now, self._me, action.kind, action.details))
        elif isinstance(action, Propose):
            assert self._log
            self._log.append(action.entry)
        elif isinstance(action, Refuse):
            self.southbound.provisioner.refuse(action.flow, action.reason)
        elif isinstance(action, Drop):
            self.southbound.provisioner.refuse(action.request.id, None)
        elif isinstance(action, CallOut):
            self.southbound.app.call_peers(packets.pack_call(action.call), action.through)
        elif isinstance(action, Claim):
            self.southbound.app.claim(action.switches, self.controller.ownership.name)
        else:
            self.southbound.app.release(action.switch)


class _IssuedFile:
    """It changes with every request, so it is mapped: a write costs no system call, and outlives the process."""

    _FORMAT = struct.Struct("dqq")

    def __init__(self, path: Path) -> None:
        with path.open("a+b", buffering=0) as file:
            if not file.tell():
                file.write(self._FORMAT.pack(*astuple(Issued())))
            self._map = mmap.mmap(file.fileno(), self._FORMAT.size)

    def read(self) -> Issued:
        return Issued(*self._FORMAT.unpack(self._map))

    def write(self, issued: Issued) -> None:
        self._FORMAT.pack_into(self._map, 0, *astuple(issued))


def _updates_in(record: Record) -> list[Update[Operation]]:
    return [record.update] if isinstance(record, Applied) else record.updates if isinstance(record, Merged) else []


def _require_success(error: str | None) -> None:
    if error:
        raise RuntimeError(f"the preloaded flows could not be installed: {error}")
