"""One real etcd member for each controller, and the relay process that puts the scenario's network between them."""

import asyncio
import os
import re
import shutil
import socket
from collections import Counter
from functools import partial
from itertools import permutations
from pathlib import Path
from random import Random
from typing import cast

import psutil

from testbed.emulation.sandbox.prerequisites import find_etcd
from testbed.emulation.sandbox.processes import Channel, Processes
from testbed.errors import InputError
from testbed_controllers.conditions import Conditions
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.runtime import event_loop, layout
from testbed_controllers.runtime.event_loop import DelayLine
from testbed_controllers.runtime.framing import FramedStream
from testbed_controllers.runtime.journal import Tally

_COUNTS_FILE = "relay.counts"
# One HTTP chunk with one Raft message: its length, then type 8 or 9, a heartbeat or the answer to one.
_HEARTBEAT = re.compile(rb"[0-9a-f]+\r\n\0{7}(.)\x08[\x08\x09]", re.DOTALL)


def member_address(index: int) -> str:
    return f"localhost:{2381 + index}"


class Etcd:
    """A member's address is a socket's relative name. In its own folder it listens there; in another's, the
    relay does. That is how the relay knows who is calling whom.
    """

    def __init__(self, config: ClusterConfig, folder: Path, processes: Processes, on_disk: bool) -> None:
        self._config, self._folder, self._processes = config, folder, processes
        self._storage = (_require_disk(processes.logs) if on_disk else folder) / "etcd-data"
        self._members = range(config.consistency.size)
        self.relay = Channel[bool](bool)  # it is told each change of the conditions
        self._tally = Tally(folder / _COUNTS_FILE)

    async def start_relay(self) -> None:
        for index in self._members:
            layout.etcd_folder(self._folder, index).mkdir()
        arguments = self._folder, self._config.conditions, self._config.consistency.seed
        await self.relay.open(self._processes, "relay", f"{__name__}:run_relay", *arguments)
        await self.relay.answer()

    def start_member(self, index: int) -> None:
        election_ms = round(1e3 * self._config.election_timeout_s)
        own, client = f"unix://{member_address(index)}", f"unix://{layout.ETCD_CLIENT}"
        everyone = ",".join(f"{layout.controller_name(m)}=unix://{member_address(m)}" for m in self._members)
        command = [
            str(find_etcd()), f"--name={layout.controller_name(index)}", f"--initial-cluster={everyone}",
            f"--data-dir={self._storage / str(index)}",
            f"--listen-peer-urls={own}", f"--initial-advertise-peer-urls={own}",
            f"--listen-client-urls={client}", f"--advertise-client-urls={client}",
            f"--election-timeout={election_ms}", f"--heartbeat-interval={election_ms // 5}",
            "--pre-vote=true", "--logger=zap", "--enable-grpc-gateway=false",
        ]  # fmt: skip
        folder = layout.etcd_folder(self._folder, index)
        (folder / layout.ETCD_CLIENT).unlink(missing_ok=True)  # left by a crash
        # With more, Go wakes spare threads for every message, and they take the CPUs from the switches.
        env = {"PATH": os.environ["PATH"], "GOMAXPROCS": "1"}
        self._processes.start(folder.name, command, cwd=folder, env=env)

    def counts(self) -> Counter[str]:
        logs = (self._processes.log(layout.etcd_folder(self._folder, index).name) for index in self._members)
        elections = sum(log.read_bytes().count(b"became leader at term") for log in logs if log.exists())
        return self._tally.read() + Counter(elections=elections)

    def remove_storage(self) -> None:
        shutil.rmtree(self._storage, ignore_errors=True)


def _require_disk(folder: Path) -> Path:
    folder = folder.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    if mounts and max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype in ("tmpfs", "ramfs"):
        raise InputError(f"emulation.etcd_storage is disk, but {folder.parent} is in memory; choose another --out")
    return folder


class Relay:
    def __init__(self, folder: Path, conditions: Conditions, seed: int) -> None:
        self.folder, self.conditions = folder, conditions
        self.random = Random(f"etcd {seed}")
        self.counts = Tally(folder / _COUNTS_FILE)
        self.ends: set[End] = set()

    def set_conditions(self, conditions: Conditions) -> None:
        self.conditions = conditions
        for end in [end for end in self.ends if conditions.separates(end.sender, end.receiver)]:
            end.close()


class End(asyncio.Protocol):
    """The relay's socket to one member. What it reads, the other end writes when it is due."""

    def __init__(self, relay: Relay, sender: int, receiver: int, caller: "End | None" = None) -> None:
        self._relay, self.sender, self.receiver = relay, sender, receiver
        self._is_caller = caller is None
        self._other = caller or End(relay, receiver, sender, self)
        self._transport: asyncio.Transport | None = None
        self._unsent = b""  # what came before we were connected
        self._closed = False
        self._line = DelayLine()
        self._loop = asyncio.get_running_loop()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._relay.ends.add(self)
        if self._closed or self._relay.conditions.separates(self.sender, self.receiver):
            self.close()
        elif self._is_caller:
            event_loop.spawn(self._call())
        else:
            self.write(self._unsent)

    def data_received(self, data: bytes) -> None:
        if _is_heartbeat(data):
            self._relay.counts["heartbeats"] += 1
        else:
            self._relay.counts["messages"] += 1
            self._relay.counts["bytes"] += len(data)
        self._line.put(self._due(), partial(self._other.write, data))

    def connection_lost(self, exc: Exception | None) -> None:
        self._relay.ends.discard(self)
        self._line.put(self._due(), self._other.close)

    def write(self, data: bytes) -> None:
        if self._transport is None:
            self._unsent += data
        elif not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        self._closed = True
        if self._transport:
            self._transport.close()

    def _due(self) -> float:
        return self._relay.conditions.arrival(self.sender, self.receiver, self._loop.time(), self._relay.random)

    async def _call(self) -> None:
        real = layout.etcd_folder(self._relay.folder, self.receiver) / member_address(self.receiver)
        try:
            await self._loop.create_unix_connection(lambda: self._other, str(real))
        except OSError:
            self.close()


def _is_heartbeat(data: bytes) -> bool:
    """They come with time, not with requests, so an arm that waits for others would seem to send more."""
    found = _HEARTBEAT.match(data)
    return found is not None and len(data) == found.end() + ord(found[1])


async def run_relay(folder: Path, conditions: Conditions, seed: int, supervisor: socket.socket) -> None:
    relay = Relay(folder, conditions, seed)
    for caller, callee in permutations(range(len(conditions.delay_s)), 2):
        address = layout.etcd_folder(folder, caller) / member_address(callee)
        await asyncio.get_running_loop().create_unix_server(partial(End, relay, caller, callee), address)
    await FramedStream(Conditions, relay.set_conditions).serve(supervisor, greeting=True)
