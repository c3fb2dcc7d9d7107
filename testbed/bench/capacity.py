"""Sections 5.2.1 and 5.2.3: how many sessions and entries a controller holds."""

import asyncio
import math
import re
import time

from testbed.bench.stand_in import StandIn
from testbed.bench.tester import Tester, Unfit, until
from testbed.emulation.channel import openflow
from testbed.emulation.sandbox.processes import run_tool
from testbed.results.benches import Result

_FIRST_DPID = 1 << 32
_SESSIONS_AT_ONCE, _FLOWS_AT_ONCE, _FLOWS_A_COUNT = 20, 10, 100
_ANSWER_S = 3
_LONGEST_FILL_S = 30
_LIMIT = "The test stopped at its own limit, so the capacity is at least this. --most raises the limit."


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
    notes = [] if full else [_LIMIT if counts[-1] >= tester.options.most else _out_of_time()]
    if full and (size := tester.plan.scenario.switches.table_size):
        notes.append(f"The scenario limits each switch to {size:,} entries.")
    return Result([{"entries": counts[-1], "provisioning type": "reactive"}], notes)


def _out_of_time() -> str:
    return f"The entries were still growing after {_LONGEST_FILL_S} s, so the capacity is at least this."
