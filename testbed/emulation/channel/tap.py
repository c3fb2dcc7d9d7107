"""The tap: a process that every switch connects to, and that connects to the controller. It delays, cuts, stamps and
logs what passes. Its stamps are from the controller's end of a channel, so a response time leaves the delay out.
"""

import asyncio
import os
import socket
import struct
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

from msgspec import Struct

from testbed.emulation.channel.dialling import Dialler
from testbed.emulation.channel.flooding import Flood, flood
from testbed.emulation.sandbox.processes import Channel, Processes
from testbed_controllers.conditions import Matrix
from testbed_controllers.runtime import event_loop, openflow
from testbed_controllers.runtime.connections import Capture
from testbed_controllers.runtime.event_loop import DelayLine
from testbed_controllers.runtime.framing import FramedStream
from testbed_controllers.runtime.layout import controller_name

if TYPE_CHECKING:  # the tap's own process would take long to import it
    from testbed.plan.plan import Plan

# The time, the seconds spent in the tap, the controller, the connection, whether it goes to the controller, and the
# length of the messages that follow. A length of 0 means that the connection has ended.
RECORD = struct.Struct("<dfHIBI")
_TAKEN = openflow.FLOW_MOD, openflow.PACKET_OUT  # while the tap stands in for the switches
_INBOX = memoryview(bytearray(1 << 18))


class SetChannel(Struct, frozen=True, tag=True):
    """Stands in for the crash or pause of a controller that is not ours to stop."""

    controller: int
    state: Literal["open", "cut", "frozen"]


class SetCuts(Struct, frozen=True, tag=True):
    """The channels, each a switch and a controller, that partitions have silenced or closed."""

    silent: frozenset[tuple[int, int]] = frozenset()
    closed: frozenset[tuple[int, int]] = frozenset()


Order = SetChannel | SetCuts | Flood


class _End(asyncio.BufferedProtocol):
    """One side of a tapped connection."""

    other: "_End"

    def __init__(self, passing: Callable[[float, bytes], None], ended: Callable[[], None]) -> None:
        self._passing, self._ended, self._rest = passing, ended, b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return _INBOX

    def buffer_updated(self, nbytes: int) -> None:
        at, data = time.monotonic(), self._rest + _INBOX[:nbytes]
        messages, self._rest = openflow.split(data)
        if messages:
            self._passing(at, data.removesuffix(self._rest))

    def pause_writing(self) -> None:
        """A controller that does not keep up slows its switches, as it would without us."""
        self.other.transport.pause_reading()

    def resume_writing(self) -> None:
        self.other.transport.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._ended()


class _Connection:
    def __init__(self, tap: "_Tap", controller: int, number: int) -> None:
        self.controller, self._tap, self._number = controller, tap, number
        self.switch: int | None = None  # until its FEATURES_REPLY tells
        self._delay_s, self._up, self._down = 0.0, DelayLine(), DelayLine()
        self.switch_end = _End(self._from_switch, lambda: self._after_delay(self._up, time.monotonic(), self.end))
        self.controller_end = _End(self._to_switch, lambda: self._after_delay(self._down, time.monotonic(), self.end))
        self.switch_end.other, self.controller_end.other = self.controller_end, self.switch_end
        self._capture = tap.captures[controller].stream() if tap.captures else None

    def to_controller(self, at: float, data: bytes) -> None:
        self.controller_end.transport.write(data)
        self._log(at, True, data)

    def _from_switch(self, at: float, data: bytes) -> None:
        if self.switch is None and not self._identify(data):
            self.end()
        elif self._delay_s:
            self._after_delay(self._up, at, lambda: self.to_controller(time.monotonic(), data))
        else:
            self.to_controller(at, data)

    def _to_switch(self, at: float, data: bytes) -> None:
        left = self._answered_here(data) if self._tap.stands_in else data
        self._after_delay(self._down, at, partial(self.switch_end.transport.write, left))
        self._log(at, False, data)

    def _after_delay(self, line: DelayLine, at: float, action: Callable[[], None]) -> None:
        if self._delay_s:
            line.put(at + self._delay_s, lambda: action() if self._number in self._tap.connections else None)
        else:
            action()

    def _identify(self, data: bytes) -> bool:
        """False if it turns out to be a channel that is cut."""
        for message in (message for message in openflow.split(data)[0] if message[1] == openflow.FEATURES_REPLY):
            self.switch = switch = openflow.switch_in(message)
            self._delay_s = self._tap.delay_s[switch][self.controller] if switch < len(self._tap.delay_s) else 0.0
        return self._tap.state_of(self) == "open"

    def _answered_here(self, data: bytes) -> bytes:
        """What is left for the switch while we stand in for it, so that its own work limits nothing."""
        left = b""
        for message in openflow.split(data)[0]:
            if reply := openflow.confirmation(message):
                self.controller_end.transport.write(reply)
            elif message[1] not in _TAKEN and openflow.extension_of(message) != openflow.BUNDLE_ADD:
                left += message
        return left

    def set_reading(self, reading: bool) -> None:
        for end in (self.switch_end, self.controller_end):
            (end.transport.resume_reading if reading else end.transport.pause_reading)()

    def end(self) -> None:
        if self._tap.connections.pop(self._number, None):
            self._log(time.monotonic(), True, b"")
            for end in (self.switch_end, self.controller_end):
                end.transport.close()

    def _log(self, at: float, to_controller: bool, data: bytes) -> None:
        head = RECORD.pack(at, time.monotonic() - at, self.controller, self._number, to_controller, len(data))
        self._tap.log.write(head + data)
        if self._capture:
            self._capture(data, not to_controller)


class _Tap:
    def __init__(self, log: Path, dialler: Dialler, delay_s: Matrix, pcaps: list[Path]) -> None:
        self.log, self.delay_s = log.open("ab", buffering=0), delay_s
        self.captures = [Capture(path, controller) for controller, path in enumerate(pcaps)]
        self.connections: dict[int, _Connection] = {}
        self.stands_in = False
        self._dialler, self._numbers = dialler, count()
        self._states: dict[int, str] = {}
        self._cuts = SetCuts()

    def state_of(self, connection: _Connection) -> str:
        channel, own = (connection.switch, connection.controller), self._states.get(connection.controller, "open")
        if channel in self._cuts.closed:
            return "cut"
        return "frozen" if own == "open" and channel in self._cuts.silent else own

    async def accept(self, controller: int, listener: socket.socket) -> None:
        listener.setblocking(False)
        while True:
            switch, _ = await asyncio.get_running_loop().sock_accept(listener)
            event_loop.spawn(self._join(controller, switch))

    async def _join(self, controller: int, switch: socket.socket) -> None:
        """A switch that is hung up on tries again, as it would after a refusal."""
        is_open = self._states.get(controller, "open") == "open"
        if not (is_open and (upstream := await self._dialler.dial(controller))):
            switch.close()
            return
        loop, connection = asyncio.get_running_loop(), _Connection(self, controller, number := next(self._numbers))
        for end, raw in ((connection.controller_end, upstream), (connection.switch_end, switch)):
            await loop.create_connection(lambda end=end: end, sock=raw)  # type: ignore[misc]
            end.transport.pause_reading()  # until both are there
        self.connections[number] = connection
        connection.set_reading(True)

    def obey(self, command: Order, answer: Callable[[object], None]) -> None:
        if isinstance(command, Flood):
            self.stands_in = True
            event_loop.spawn(self._flood(command, answer))
            return
        if isinstance(command, SetCuts):
            self._cuts = command
        else:
            self._states[command.controller] = command.state
        for connection in list(self.connections.values()):
            if (state := self.state_of(connection)) == "cut":
                connection.end()
            else:
                connection.set_reading(state == "open")

    async def _flood(self, command: Flood, answer: Callable[[object], None]) -> None:
        def send(number: int, data: bytes) -> None:
            if connection := self.connections.get(number):
                connection.to_controller(time.monotonic(), data)

        await flood(command, send)
        quiet_for_s, size = 0.0, -1
        while quiet_for_s < command.rest_s:  # until the controller has worked off its queue
            await asyncio.sleep(0.05)
            quiet_for_s, size = (quiet_for_s + 0.05) * (self.log.tell() - size < 2000), self.log.tell()
        self.stands_in = False
        answer(True)


async def serve(
    listeners: list[socket.socket],
    log: Path,
    dialler: Dialler,
    delay_s: Matrix,
    pcaps: list[Path],
    supervisor: socket.socket,
) -> None:
    tap = _Tap(log, dialler, delay_s, pcaps)
    for controller, listener in enumerate(listeners):
        event_loop.spawn(tap.accept(controller, listener))
    channel: FramedStream = FramedStream(Order, lambda command: tap.obey(command, channel.send))
    await channel.serve(supervisor)


class Tap(Channel[bool]):
    """The orchestrator's handle on one cluster's tap."""

    dialler: Dialler  # once it has started

    def __init__(self, plan: "Plan", folder: Path, processes: Processes) -> None:
        super().__init__(bool)
        names, section = list(map(controller_name, range(plan.size))), plan.scenario.emulation
        self.log = folder / "tap.log" if plan.scenario.is_watched else Path(os.devnull)
        self._processes, self._delay_s = processes, plan.distances.channel_s
        self.sockets = [folder / f"{name}.tap" for name in names]
        self._pcaps = [processes.logs / f"{name}.pcap" for name in names if section.pcap]

    async def start(self, dialler: Dialler) -> None:
        self.dialler = dialler
        listeners = [socket.create_server(str(path), family=socket.AF_UNIX, backlog=4096) for path in self.sockets]
        arguments = listeners, self.log, dialler, self._delay_s, self._pcaps
        await self.open(self._processes, "tap", f"{__name__}:serve", *arguments)
        for listener in listeners:
            listener.close()
