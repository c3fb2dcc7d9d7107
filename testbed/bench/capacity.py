"""Sections 5.2.1 and 5.2.3: how many sessions and entries a controller holds."""

import asyncio
import math
import re
import struct
import time
from contextlib import closing, suppress

from testbed.bench.tester import Tester, Unfit
from testbed.emulation.channel.dialling import Dialler
from testbed.emulation.sandbox.processes import run_tool
from testbed.results.benches import Result
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.event_loop import until
from testbed_controllers.runtime.openflow import HEADER, V10, V13

_GET_CONFIG, _SET_CONFIG, _ROLE, _GET_ASYNC, _SET_ASYNC = 7, 9, 24, 26, 28
_STATISTICS, _QUEUE_CONFIG = {V10: 16, V13: 18}, {V10: 20, V13: 22}
# The body of each kind of statistics. Most are lists, and so empty. DESC (0), AGGREGATE (2), GROUP_FEATURES (8) and
# METER_FEATURES (11) have a fixed length, and TABLE_FEATURES (12) must list a table, with its eight properties.
_IN_BOTH = {0: bytes(1056), 2: bytes(24)}
_BARE_TABLE = struct.pack("!H62x", 128) + b"".join(struct.pack("!HH4x", kind, 4) for kind in range(0, 16, 2))
_BODIES = {
    V10: dict.fromkeys(range(6), b"") | _IN_BOTH,
    V13: dict.fromkeys(range(14), b"") | _IN_BOTH | {8: bytes(40), 11: bytes(16), 12: _BARE_TABLE},
}
_BAD_REQUEST, _BAD_STATISTICS, _BAD_EXPERIMENTER, _BAD_SUBTYPE = 1, 2, 3, 4
_NO_CHANGE = bytes(4)
_NICIRA_FLOW_MOD = openflow.NICIRA, 13
_FIRST_DPID = 1 << 32
_SESSIONS_AT_ONCE, _FLOWS_AT_ONCE, _FLOWS_A_COUNT = 20, 10, 100
_ANSWER_S = 3
_LONGEST_FILL_S = 30
_LIMIT = "The test stopped at its own limit, so the capacity is at least this. --most raises the limit."
_OUT_OF_TIME = f"The entries were still growing after {_LONGEST_FILL_S} s, so the capacity is at least this."


class StandIn:
    def __init__(self, dpid: int, version: int) -> None:
        self.met = self.echoed = False
        self._dpid, self._version = dpid, version
        self._writer: asyncio.StreamWriter | None = None
        # What a controller can set and read back, by the type that reads it. These are the specification's defaults.
        self._settings = {_GET_CONFIG: struct.pack("!HH", 0, 128)}
        if version == V13:
            self._settings |= {_ROLE: struct.pack("!I12x", 1), _GET_ASYNC: struct.pack("!6I", 3, 0, 7, 7, 15, 0)}

    async def serve(self, dialler: Dialler) -> None:
        if not (raw := await dialler.dial(0)):
            return
        reader, self._writer = await asyncio.open_connection(sock=raw)
        self.say(openflow.HELLO)
        unread = b""
        with closing(self._writer), suppress(OSError):
            while data := await reader.read(2**16):
                requests, unread = openflow.split(unread + data)
                self._writer.write(b"".join(map(self.answer, requests)))
        self.met = False

    def say(self, kind: int) -> None:
        if self._writer and not self._writer.is_closing():
            self._writer.write(openflow.pack(self._version, kind, 0))

    def answer(self, request: bytes) -> bytes:
        """Empty if none is due."""
        (_, kind, _, xid), body, version = HEADER.unpack_from(request), request[HEADER.size :], self._version

        def reply(body: bytes) -> bytes:
            return openflow.pack(version, kind + 1, xid, body)

        self.echoed |= kind == openflow.ECHO_REPLY
        self.met |= kind == openflow.FEATURES_REQUEST
        if kind in (_SET_CONFIG, _SET_ASYNC):
            self._settings[kind - 2] = body
        elif kind == _ROLE and not body.startswith(_NO_CHANGE):
            self._settings[kind] = body
        if kind in self._settings:
            return reply(self._settings[kind])
        if kind == openflow.FEATURES_REQUEST:
            return reply(struct.pack("!QIB11x", self._dpid, 0, 254))
        if kind == openflow.ECHO_REQUEST:
            return reply(body)
        if kind == _QUEUE_CONFIG[version]:
            return reply(body[: 2 if version == V10 else 4].ljust(8, b"\0"))
        if kind == _STATISTICS[version]:
            if (statistics := _BODIES[version].get(int.from_bytes(body[:2]))) is None:
                return self._refusal(request, _BAD_EXPERIMENTER if body[:2] == b"\xff\xff" else _BAD_STATISTICS)
            has_more = version == V13 and int.from_bytes(body[2:4]) & 1
            return b"" if has_more else reply(body[:2] + bytes(2 if version == V10 else 6) + statistics)
        return openflow.confirmation(request) or self._answer_extension(request)

    def _answer_extension(self, request: bytes) -> bytes:
        """As Open vSwitch does. Nicira's roles are how an OpenFlow 1.0 controller becomes the master."""
        extension = openflow.extension_of(request)
        if extension is None or extension in (openflow.BUNDLE_ADD, *openflow.NICIRA_SETTINGS, _NICIRA_FLOW_MOD):
            return b""
        if extension == openflow.NICIRA_ROLE_REQUEST:
            return request[:15] + bytes([extension[1] + 1]) + request[16:]
        return self._refusal(request, _BAD_SUBTYPE if extension[0] == openflow.NICIRA else _BAD_EXPERIMENTER)

    def _refusal(self, request: bytes, code: int) -> bytes:
        body = struct.pack("!HH", _BAD_REQUEST, code) + request[:64]
        return openflow.pack(self._version, openflow.ERROR, HEADER.unpack_from(request)[3], body)


async def sessions(tester: Tester) -> Result:
    def real() -> int:
        tester.log.read()
        return sum(controller == 0 for controller, _ in tester.log.connected.values())

    stand_ins, tasks, room = list[StandIn](), [], tester.options.most - real()
    while len(stand_ins) < room and all(stand_in.met for stand_in in stand_ins):
        for _ in range(min(_SESSIONS_AT_ONCE, room - len(stand_ins))):
            stand_ins.append(StandIn(_FIRST_DPID + len(stand_ins), max(tester.log.versions)))
            tasks.append(asyncio.create_task(stand_ins[-1].serve(tester.watch.tap.dialler)))
        await until(lambda: all(stand_in.met for stand_in in stand_ins), _ANSWER_S)
    await asyncio.sleep(tester.options.duration_s)
    for stand_in in stand_ins:
        stand_in.say(openflow.ECHO_REQUEST)
    await until(lambda: all(stand_in.echoed for stand_in in stand_ins if stand_in.met), _ANSWER_S)
    held = sum(stand_in.met and stand_in.echoed for stand_in in stand_ins)
    notes = [_LIMIT] * (held == max(room, 0))
    if room > 0 and not held:
        notes.append("The controller kept no stand-in. It may take only the switches that it was configured with.")
    for task in tasks:
        task.cancel()
    return Result([{"sessions": held + real()}], notes)


async def table(tester: Tester) -> Result:
    def entries() -> int:
        dump = run_tool("ovs-ofctl", "-O", "OpenFlow13", "dump-aggregate", f"s{tester.tp1 + 1}")
        return int(re.findall(r"flow_count=(\d+)", dump)[0])

    tester.watch.pause()
    before, counts, give_up = entries(), [0], time.monotonic() + _LONGEST_FILL_S
    while not (full := len(counts) > 3 and len(set(counts[-3:])) == 1):
        if counts[-1] >= tester.options.most or time.monotonic() > give_up:
            break
        for _ in range(math.ceil(min(_FLOWS_A_COUNT, tester.options.most - counts[-1]) / _FLOWS_AT_ONCE)):
            names = {tester.new_flow(tester.tp1, tester.tp2).name for _ in range(_FLOWS_AT_ONCE)}
            await until(lambda names=names: names <= tester.arrivals.keys(), 0.2)  # type: ignore[misc]
        if (count := entries() - before) == counts[-1]:  # the controller may only be behind
            await asyncio.sleep(tester.options.duration_s)
            count = entries() - before
        counts.append(count)
        tester.log.forget()
    if not max(counts):
        raise Unfit("the controller installs no entry for a new flow")
    notes = [] if full else [_LIMIT if counts[-1] >= tester.options.most else _OUT_OF_TIME]
    if full and (size := tester.plan.scenario.switches.table_size):
        notes.append(f"The scenario limits each switch to {size:,} entries.")
    return Result([{"entries": counts[-1], "provisioning type": "reactive"}], notes)
