"""Carries heartbeats without waking their receivers.

Each controller hears from every other, and waking for each beat took 15 controllers over half a core. Silence is judged
only at a controller's own beat. So the beats wait in a pipe until then, each with the moment at which it arrived.
"""

import asyncio
import os
import select
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msgspec import msgpack

from testbed_controllers.consistency.messages import Heartbeat
from testbed_controllers.runtime.framing import frame, unframe
from testbed_controllers.runtime.layout import heartbeat_pipe

_Beat = tuple[int, float, Heartbeat]  # its sender, and when it arrives
_PIPE_BYTES = 2**16  # what a pipe holds


class HeartbeatPipes:
    def __init__(self, me: int, size: int, folder: Path, deliver: Callable[[int, Heartbeat, float], None]) -> None:
        self._me, self._deliver, self._loop = me, deliver, asyncio.get_running_loop()
        self._pipes = [_open(heartbeat_pipe(folder, controller)) for controller in range(size)]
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
