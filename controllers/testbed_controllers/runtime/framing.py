"""Length-prefixed MessagePack, for streams and journals."""

import asyncio
import socket
import struct
from collections.abc import Callable, Iterator
from typing import Any, cast

from msgspec import msgpack

_LENGTH = struct.Struct("!I")


def frame(message: object) -> bytes:
    body = msgpack.encode(message)
    return _LENGTH.pack(len(body)) + body


def unframe(buffer: bytearray) -> Iterator[bytes]:
    """Take each whole frame off the front of the buffer."""
    while len(buffer) >= _LENGTH.size and len(buffer) >= (end := _LENGTH.size + _LENGTH.unpack_from(buffer)[0]):
        body = bytes(buffer[_LENGTH.size : end])
        del buffer[:end]
        yield body


class FramedStream(asyncio.Protocol):
    """Hands each decoded message to a callback as soon as it is whole."""

    def __init__(self, message_type: Any, on_message: Callable[[Any], None]) -> None:
        self._decoder = msgpack.Decoder(message_type)
        self._on_message = on_message
        self._buffer = bytearray()
        self.closed = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        for body in unframe(self._buffer):
            self._on_message(self._decoder.decode(body))

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()

    async def serve(self, supervisor: socket.socket, greeting: object = None) -> None:
        """Until the other end hangs up."""
        await asyncio.get_running_loop().create_unix_connection(lambda: self, sock=supervisor)
        if greeting is not None:
            self.send(greeting)
        await self.closed.wait()

    def send(self, message: object) -> None:
        if not self.transport.is_closing():
            self.transport.write(frame(message))
