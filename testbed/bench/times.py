"""Sections 5.1.2 and 5.1.4: how long one message and one path take."""

import time
from itertools import cycle
from statistics import fmean

from testbed.bench.tester import FRAME_SIZES, Tester, Unfit
from testbed.emulation.channel.openflow import FLOW_MOD, installs
from testbed.results.benches import Result, Row

_FEWEST = 10


async def message_time(tester: Tester) -> Result:
    row: Row = {}
    pairs, asked, answered = cycle(zip(tester.hosts, tester.hosts[1:] + tester.hosts[:1], strict=True)), 0, 0
    for size in FRAME_SIZES:
        times, ends_at = list[float](), time.monotonic() + tester.options.duration_s
        while time.monotonic() < ends_at:
            sent, exchange = await tester.one_flow(*next(pairs), size)
            tester.require_readable(sent.at)
            times += [answer.at - packet_in.at for packet_in, answer in exchange.responses()]
            asked += len(exchange.packet_ins)
        row[f"at {size} B (ms)"], answered = 1e3 * fmean(times) if times else None, answered + len(times)
    if not answered:
        raise Unfit("the controller answers no PACKET_IN of a new flow" if asked else "a new flow causes no PACKET_IN")
    row |= {"successful messages": answered, "unsuccessful (%)": 100 * (1 - answered / asked)}
    note = f"A trial had fewer than {_FEWEST} answers for each size; give it a longer --duration."
    return Result([row], [note] * (answered < _FEWEST * len(FRAME_SIZES)))


async def provisioning_time(tester: Tester) -> Result:
    began = time.monotonic()
    if not (await tester.require_reactive()).flow_mods:
        tester.require_readable(began)
        if any(message.kind == FLOW_MOD and installs(message.data) for message in tester.log.since(began)):
            raise Unfit(
                "the controller's entries match none of a new flow's addresses, so they cannot be told from others"
            )
        raise Unfit("the controller installs no entry for a new flow")
    row: Row = {}
    for size in FRAME_SIZES:
        sent, exchange = await tester.one_flow(tester.tp1, tester.tp2, size, patient=True)
        whole = sent.name in tester.arrivals and exchange.flow_mods
        row[f"at {size} B (ms)"] = 1e3 * (exchange.flow_mods[-1].at - exchange.packet_ins[0].at) if whole else None
    tester.require_readable(began)
    tester.watch.observer.poll()
    journey = tester.watch.observer.ours.get(sent.name)
    path = journey.path_to(tester.graph, tester.tp2) if journey else None
    return Result([row | {"switches in the path": len(path) if path else None}])
