"""The controller processes, as the orchestrator starts and questions them."""

import asyncio
import socket
import sys
from pathlib import Path

from msgspec import msgpack

from controllers.routing.config import ClusterConfig
from controllers.routing.records import Record
from controllers.runtime import layout
from controllers.runtime.framing import FramedStream
from controllers.runtime.journal import read_journal
from controllers.runtime.supervision import Command, Status
from testbed.emulation.processes import Processes


class Cluster:
    def __init__(self, config: ClusterConfig, folder: Path, processes: Processes) -> None:
        self.members = range(config.consistency.size)
        self._folder = folder
        self._processes = processes
        self._channels: dict[int, tuple[FramedStream, asyncio.Queue[Status]]] = {}
        layout.config_file(folder).write_bytes(msgpack.encode(config))

    @property
    def targets(self) -> list[str]:
        """Where the switches connect."""
        return [f"unix:{layout.openflow_socket(self._folder, index)}" for index in self.members]

    async def start(self, index: int) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", "controllers.runtime.launcher"]
            arguments = [str(self._folder), str(index), str(theirs.fileno())]
            self._processes.start(layout.controller_name(index), command + arguments, pass_fds=[theirs.fileno()])
        answers: asyncio.Queue[Status] = asyncio.Queue()
        stream = FramedStream(Status, answers.put_nowait)
        await asyncio.get_running_loop().create_unix_connection(lambda: stream, sock=ours)
        self._channels[index] = stream, answers

    async def ask(self, command: Command) -> list[Status]:
        for stream, _ in self._channels.values():
            stream.send(command)
        return [await answers.get() for _, answers in self._channels.values()]

    def records(self) -> list[Record]:
        files = (layout.records_file(self._folder, index) for index in self.members)
        return [record for file in files for record in read_journal(file, Record)]
