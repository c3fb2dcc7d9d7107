"""Links to the other controllers: Unix sockets, with the scenario's delay and loss added in user space."""

import asyncio
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from random import Random

from testbed_controllers.conditions import Conditions
from testbed_controllers.consistency.messages import AnyMessage, Heartbeat, Letter
from testbed_controllers.routing.operations import Operation
from testbed_controllers.runtime import clock
from testbed_controllers.runtime.delay import DelayLine
from testbed_controllers.runtime.framing import FramedStream, frame
from testbed_controllers.runtime.heartbeats import HeartbeatPipes
from testbed_controllers.runtime.journal import Tally
from testbed_controllers.runtime.layout import peer_socket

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
            self._last = message, message.size if isinstance(message, Letter) else len(frame(message))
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
        lost: Callable[[], None],
    ) -> None:
        """`lost` is called when a peer's process ends."""
        self.conditions = conditions
        self.heartbeats = HeartbeatPipes(me, len(conditions.delay_s), folder, deliver)
        self._me = me
        self._deliver, self._lost = deliver, lost
        self._random = Random(f"links {seed} {me}")
        self._loop = asyncio.get_running_loop()
        self._outgoing: dict[int, FramedStream] = {}
        self._incoming = {peer: DelayLine() for peer in range(len(conditions.delay_s)) if peer != me}

    @property
    def connected(self) -> bool:
        return len(self._outgoing) == len(self._incoming)

    async def open(self, folder: Path) -> None:
        await self._loop.create_unix_server(self._stream, peer_socket(folder, self._me))
        for peer in self._incoming:
            clock.spawn(self._keep_connected(folder, peer))

    def send(self, peer: int, message: AnyMessage[Operation]) -> None:
        if peer in self._outgoing and not self.conditions.loses(self._me, peer, self._random):
            due = self._loop.time() + self.conditions.delay(self._me, peer, self._random)
            if not (isinstance(message, Heartbeat) and self.heartbeats.send(peer, due, message)):
                self._outgoing[peer].send((self._me, due, message))

    def _stream(self) -> FramedStream:
        return FramedStream(tuple[int, float, AnyMessage[Operation]], self._hold)

    async def _keep_connected(self, folder: Path, peer: int) -> None:
        while True:
            try:
                _, stream = await self._loop.create_unix_connection(self._stream, str(peer_socket(folder, peer)))
            except OSError:
                await asyncio.sleep(_RECONNECT_S)
                continue
            self._outgoing[peer] = stream
            await stream.closed.wait()
            del self._outgoing[peer]
            self._lost()

    def _hold(self, envelope: tuple[int, float, AnyMessage[Operation]]) -> None:
        sender, due, message = envelope
        self._incoming[sender].put(due, lambda: self._deliver(sender, message, self._loop.time()))
