"""Sections 5.1.1, 5.1.2, 5.1.4 and 5.1.8: how long discovery by LLDP, one message and one path take."""

import math
import time
from itertools import cycle, pairwise
from statistics import fmean, median

from testbed.bench.tester import FRAME_SIZES, Tester, Unfit
from testbed.emulation.network import ethernet
from testbed.results.benches import Result, Row
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.event_loop import until
from testbed_controllers.runtime.openflow import FLOW_MOD, Message, installs

_FIRST_PROBE_S = 3  # after the network is ready
_PATIENCE_S = 30
_BURST_S = 0.02
_NONE = "the controller sends no LLDP frames"
_FEWEST = 10


async def discovery_time(tester: Tester) -> Result:
    if not tester.plan.outside:
        raise Unfit("our own controllers are told the network")
    if not await until(lambda: bool(_lldp(tester, openflow.PACKET_OUT)), _FIRST_PROBE_S):
        raise Unfit(_NONE)

    def found() -> dict[int | None, float]:
        """When each direction of each link was first heard of."""
        heard = reversed(_lldp(tester, openflow.PACKET_IN))
        edges = {tester.graph.edge_at(m.switch, openflow.read_packet_in(m.data)[1]): m.at for m in heard}
        return {edge: at for edge, at in edges.items() if edge is not None}

    def is_complete() -> bool:
        tester.require_readable(0, only_questions=True)
        return len(found()) == len(tester.graph.tail)

    if not await until(is_complete, _PATIENCE_S):
        raise Unfit(f"in {_PATIENCE_S} s, LLDP showed it only {len(found())} of the {len(tester.graph.tail)} link ends")
    return Result([{"time (ms)": 1e3 * (max(found().values()) - _lldp(tester, openflow.PACKET_OUT)[0].at)}])


async def change_detection_time(tester: Tester) -> Result:
    cut_at = tester.cut_at or await tester.cut(0)
    if not _lldp(tester, openflow.PACKET_OUT):
        raise Unfit(_NONE)

    def reaction_s() -> float | None:
        told = [message.at for message in tester.log.since(cut_at) if message.kind == openflow.PORT_STATUS]
        probes = (message.at for message in _lldp(tester, openflow.PACKET_OUT) if told and message.at > told[0])
        return next((at - told[0] for at in probes), None)

    if not await until(lambda: reaction_s() is not None, _PATIENCE_S):
        raise Unfit(f"the controller sent no LLDP frame in the {_PATIENCE_S} s after a link was cut")
    reacted_at = next((at for at in _rounds(tester) if at > cut_at), cut_at)
    # One that probes from a timer shows that within as long again.
    await until(lambda: len(_rounds(tester)) > 2, min(_PATIENCE_S, 1.5 * (reacted_at - _rounds(tester)[0])))
    gaps = [later - earlier for earlier, later in pairwise(_rounds(tester)) if later != reacted_at]
    row: Row = {"time (ms)": 1e3 * (reaction_s() or 0)}
    row["usual gap between probes (ms)"] = 1e3 * median(gaps) if gaps else None
    note = "The controller also probes from a timer, so this may be only the wait for its next probe."
    return Result([row], [note] * bool(gaps))


def _rounds(tester: Tester) -> list[float]:
    """When each burst of probes began."""
    times = [-math.inf, *(message.at for message in _lldp(tester, openflow.PACKET_OUT))]
    return [later for earlier, later in pairwise(times) if later - earlier > _BURST_S]


def _lldp(tester: Tester, kind: int) -> list[Message]:
    return [
        message
        for message in tester.log.read()
        if message.kind == kind
        and ethernet.untagged(openflow.frame_in(message.data))[0] in (ethernet.LLDP, ethernet.BDDP)
    ]


async def message_time(tester: Tester) -> Result:
    row: Row = {}
    pairs, asked, answered = cycle(tester.watch.pairs), 0, 0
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
    return Result([row | {"switches in the path": len(tester.path(sent, tester.tp2)) or None}])
