"""The replicated log of the strong model: the revisions of one key, on this controller's etcd member."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from pathlib import Path

import aetcd
import grpc
from aetcd import rpc
from msgspec import msgpack

from testbed_controllers.consistency.replica import LogEntry
from testbed_controllers.routing.operations import Request
from testbed_controllers.runtime import event_loop, layout

_KEY = b"requests"
_RETRY_S = 0.05
_FAILURES = (aetcd.ClientError, grpc.RpcError, TimeoutError, asyncio.InvalidStateError)
_QUICK_RECONNECT = {f"grpc.{name}_reconnect_backoff_ms": 100 for name in ("initial", "min", "max")}


class EtcdLog:
    """One put a request, never waiting for the last one, and with no comparison that could need a retry."""

    def __init__(self, folder: Path, me: int, committed: Callable[[int, LogEntry[Request], bool], None]) -> None:
        host, _, port = f"unix:{layout.etcd_folder(folder, me) / layout.ETCD_CLIENT}".rpartition(":")
        self._client = aetcd.Client(host, int(port), options=_QUICK_RECONNECT)
        self._committed = committed
        self._decoder = msgpack.Decoder(LogEntry[Request])
        self._term, self._leads = 0, me == 0
        self.following = False

    def follow(self, applied: int) -> None:
        """Deliver every entry after `applied`, in order."""
        event_loop.spawn(self._follow(applied))

    async def lead_from_first(self) -> None:
        """Latency depends on where the leader is, so every run starts with it at c1."""
        while True:
            try:
                if await self._first_member_leads():
                    return
            except _FAILURES as error:
                logging.debug("etcd is not ready: %r", error)
            await asyncio.sleep(_RETRY_S)

    def append(self, entry: LogEntry[Request]) -> None:
        event_loop.spawn(self._put(msgpack.encode(entry)))

    async def _put(self, value: bytes) -> None:
        try:
            await self._client.put(_KEY, value)
        except _FAILURES as error:
            logging.warning("etcd did not confirm an entry: %r", error)

    async def _follow(self, applied: int) -> None:
        """On the client's own stub: its `watch` does not survive the restart of a member."""
        await self._client.connect()
        while True:
            with contextlib.suppress(*_FAILURES):
                stream = rpc.WatchStub(self._client.channel).Watch(wait_for_ready=True)
                start = rpc.WatchCreateRequest(key=_KEY, start_revision=applied + 1)
                await stream.write(rpc.WatchRequest(create_request=start))
                while (response := await stream.read()) is not grpc.aio.EOF:
                    self.following = True
                    if self._term != response.header.raft_term:
                        self._term = response.header.raft_term
                        event_loop.spawn(self._learn_leader())
                    for event in response.events:
                        applied = event.kv.mod_revision
                        self._committed(applied, self._decoder.decode(event.kv.value), self._leads)
            self.following = False
            await asyncio.sleep(_RETRY_S)

    async def _learn_leader(self) -> None:
        try:
            status = await self._client.maintenancestub.Status(rpc.StatusRequest(), timeout=1)
            self._leads = status.leader == status.header.member_id
        except _FAILURES:
            self._term = 0  # so that the next entry has it asked again

    async def _first_member_leads(self) -> bool:
        await self._client.connect()
        status = await self._client.maintenancestub.Status(rpc.StatusRequest(), timeout=1)
        members = (await self._client.clusterstub.MemberList(rpc.MemberListRequest(), timeout=1)).members
        first = next((member.ID for member in members if member.name == layout.controller_name(0)), None)
        if first and first != status.leader == status.header.member_id:
            await self._client.maintenancestub.MoveLeader(rpc.MoveLeaderRequest(targetID=first), timeout=5)
        return bool(first == status.leader)
