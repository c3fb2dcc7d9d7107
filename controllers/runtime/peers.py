"""Links to the other controllers: Unix sockets, with the scenario's delay added in user space."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from controllers.consistency.messages import Message
from controllers.routing.operations import Operation
from controllers.runtime.framing import FramedStream, frame
from controllers.runtime.layout import peer_socket

_RECONNECT_S = 0.02


class PeerLinks:
    """The receiver holds each message until it is due, so the socket's own transit time is not added on top."""

    def __init__(self, me: int, delays_s: Sequence[float], deliver: Callable[[int, Message[Operation]], None]) -> None:
        self.messages = self.bytes = 0
        self._me = me
        self._delays_s = delays_s
        self._deliver = deliver
        self._loop = asyncio.get_running_loop()
        self._outgoing: dict[int, FramedStream] = {}
        self._held: list[deque[tuple[float, Message[Operation]]]] = [deque() for _ in delays_s]
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def connected(self) -> bool:
        return len(self._outgoing) == len(self._delays_s) - 1

    async def open(self, folder: Path) -> None:
        await self._loop.create_unix_server(self._stream, peer_socket(folder, self._me))
        peers = [peer for peer in range(len(self._delays_s)) if peer != self._me]
        self._tasks = [asyncio.create_task(self._keep_connected(folder, peer)) for peer in peers]

    def send(self, peer: int, message: Message[Operation]) -> None:
        self.messages += 1
        self.bytes += len(frame(message))
        if peer in self._outgoing:
            self._outgoing[peer].send((self._me, self._loop.time() + self._delays_s[peer], message))

    def _stream(self) -> FramedStream:
        return FramedStream(tuple[int, float, Message[Operation]], self._hold)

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

    def _hold(self, envelope: tuple[int, float, Message[Operation]]) -> None:
        sender, due, message = envelope
        self._held[sender].append((due, message))
        if len(self._held[sender]) == 1:
            self._loop.call_at(due, self._release, sender)

    def _release(self, sender: int) -> None:
        held = self._held[sender]
        _, message = held.popleft()
        if held:
            self._loop.call_at(held[0][0], self._release, sender)
        self._deliver(sender, message)
