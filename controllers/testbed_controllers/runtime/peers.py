"""Links to the other controllers: Unix sockets, with the scenario's delay and loss added in user space."""

import asyncio
import os
import select
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from random import Random

from msgspec import msgpack

from testbed_controllers.conditions import Conditions
from testbed_controllers.consistency.messages import AnyMessage, Envelope, Heartbeat
from testbed_controllers.control.events import PeerExited
from testbed_controllers.routing.operations import Operation
from testbed_controllers.runtime import event_loop
from testbed_controllers.runtime.event_loop import DelayLine
from testbed_controllers.runtime.framing import FramedStream, frame, unframe
from testbed_controllers.runtime.journal import Tally
from testbed_controllers.runtime.layout import file_of

_Beat = tuple[int, float, Heartbeat]  # its sender, and when it arrives
_PIPE_BYTES = 2**16  # what a pipe holds


class HeartbeatPipes:
    """Carries heartbeats without waking their receivers, which took 15 controllers over half a core.

    Silence is judged only at a controller's own beat. So the beats wait in a pipe until then, each with the moment at
    which it arrived.
    """

    def __init__(self, me: int, size: int, folder: Path, deliver: Callable[[int, Heartbeat, float], None]) -> None:
        self._me, self._deliver, self._loop = me, deliver, asyncio.get_running_loop()
        self._pipes = [_open(file_of(folder, controller, "beats")) for controller in range(size)]
        self._decoder = msgpack.Decoder(_Beat)
        self._on_their_way: list[_Beat] = []
        self._unread = bytearray()
        self._prompt = False
        self._read()  # those that were sent to an earlier life

    def send(self, peer: int, due: float, beat: Heartbeat) -> bool:
        """False if it is too long for a pipe to keep in one piece."""
        if len(data := frame((self._me, due, beat))) > select.PIPE_BUF:
            return False
        with suppress(BlockingIOError):  # its receiver has long been away
            os.write(self._pipes[peer], data)
        return True

    def collect(self) -> None:
        """Deliver all that have arrived."""
        beats, now = [*self._on_their_way, *self._read()], self._loop.time()
        self._on_their_way = [beat for beat in beats if beat[1] > now and not self._prompt]
        for sender, due, beat in beats:
            if due <= now:
                self._deliver(sender, beat, due)
            elif self._prompt:
                self._loop.call_at(due, self._deliver, sender, beat, due)

    def set_prompt(self, prompt: bool) -> None:
        """While a peer is taken for dead, its beat is news, and is delivered as it arrives."""
        was, self._prompt = self._prompt, prompt
        if prompt and not was:
            self._loop.add_reader(self._pipes[self._me], self.collect)
            self.collect()
        elif was and not prompt:
            self._loop.remove_reader(self._pipes[self._me])

    def _read(self) -> list[_Beat]:
        with suppress(BlockingIOError):
            self._unread += os.read(self._pipes[self._me], _PIPE_BYTES)
        return list(map(self._decoder.decode, unframe(self._unread)))


def _open(path: Path) -> int:
    with suppress(FileExistsError):
        os.mkfifo(path)
    return os.open(path, os.O_RDWR | os.O_NONBLOCK)


_RECONNECT_S = 0.02


class MessageCounter:
    """Heartbeats are counted apart: they are the price of detecting failures, not of consistency."""

    def __init__(self, counts: Counter[str] | Tally) -> None:
        self._counts = counts
        self._last: tuple[object, int] = None, 0  # and its size: most messages go to every peer in turn

    def count(self, message: AnyMessage[Operation]) -> None:
        if isinstance(message, Heartbeat):
            self._counts["heartbeats"] += 1
            return
        if message is not self._last[0]:
            self._last = message, message.size if isinstance(message, Envelope) else len(frame(message))
        self._counts["messages"] += 1
        self._counts["bytes"] += self._last[1]


class PeerLinks:
    """The receiver holds each message until it is due, so the socket's own transit time is not added on top."""

    def __init__(
        self,
        me: int,
        conditions: Conditions,
        seed: int,
        folder: Path,
        deliver: Callable[[int, AnyMessage[Operation], float], None],
        lost: Callable[[PeerExited], None],
    ) -> None:
        self.conditions = conditions
        self.heartbeats = HeartbeatPipes(me, len(conditions.delay_s), folder, deliver)
        self._me, self._folder = me, folder
        self._deliver, self._lost = deliver, lost
        self._random = Random(f"links {seed} {me}")
        self._loop = asyncio.get_running_loop()
        self._outgoing: dict[int, FramedStream] = {}
        self._incoming = {peer: DelayLine() for peer in range(len(conditions.delay_s)) if peer != me}

    @property
    def connected(self) -> bool:
        return len(self._outgoing) == len(self._incoming)

    async def open(self) -> None:
        await self._loop.create_unix_server(self._stream, file_of(self._folder, self._me, "peers"))
        for peer in self._incoming:
            event_loop.spawn(self._keep_connected(peer))

    def send(self, peer: int, message: AnyMessage[Operation]) -> None:
        if peer in self._outgoing and not self.conditions.loses(self._me, peer, self._random):
            due = self.conditions.arrival(self._me, peer, self._loop.time(), self._random)
            if not (isinstance(message, Heartbeat) and self.heartbeats.send(peer, due, message)):
                self._outgoing[peer].send((self._me, due, message))

    def _stream(self) -> FramedStream:
        return FramedStream(tuple[int, float, AnyMessage[Operation]], self._hold)

    async def _keep_connected(self, peer: int) -> None:
        path = str(file_of(self._folder, peer, "peers"))
        while True:
            try:
                _, stream = await self._loop.create_unix_connection(self._stream, path)
            except OSError:
                await asyncio.sleep(_RECONNECT_S)
                continue
            self._outgoing[peer] = stream
            await stream.closed.wait()
            del self._outgoing[peer]
            self._lost(PeerExited())

    def _hold(self, envelope: tuple[int, float, AnyMessage[Operation]]) -> None:
        sender, due, message = envelope
        self._incoming[sender].put(due, lambda: self._deliver(sender, message, self._loop.time()))
