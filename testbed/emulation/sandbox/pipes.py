"""The orchestrator's line to one of its own forked processes."""

import asyncio
import socket
from typing import Any, Generic, TypeVar

from testbed.emulation.sandbox.processes import Processes
from testbed_controllers.runtime.framing import FramedStream

T = TypeVar("T")


class Channel(Generic[T]):
    def __init__(self, answer_type: Any) -> None:
        self._answers: asyncio.Queue[T] = asyncio.Queue()
        self._stream = FramedStream(answer_type, self._answers.put_nowait)
        self.tell = self._stream.send

    async def open(self, processes: Processes, name: str, function: str, *arguments: Any) -> None:
        """The function's last argument is the other end's socket."""
        ours, theirs = socket.socketpair()
        with theirs:
            processes.fork(name, function, *arguments, theirs)
        await asyncio.get_running_loop().create_unix_connection(lambda: self._stream, sock=ours)

    async def answer(self) -> T:
        return await self._answers.get()
