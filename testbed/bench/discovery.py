"""Sections 5.1.1 and 5.1.8, for a controller that finds its links by LLDP."""

import math
from itertools import pairwise
from statistics import median

from testbed.bench.tester import Tester, Unfit, until
from testbed.emulation.channel import openflow
from testbed.emulation.channel.openflow import Message
from testbed.emulation.network import ethernet
from testbed.results.benches import Result, Row

_FIRST_PROBE_S = 3  # after the network is ready
_PATIENCE_S = 30
_BURST_S = 0.02
_NONE = "the controller sends no LLDP frames"


async def discovery_time(tester: Tester) -> Result:
    if not tester.plan.outside:
        raise Unfit("our own controllers are told the network")
    if not await until(lambda: bool(_lldp(tester, openflow.PACKET_OUT)), _FIRST_PROBE_S):
        raise Unfit(_NONE)

    def found() -> dict[int | None, float]:
        """When each direction of each link was first heard of."""
        heard = reversed(_lldp(tester, openflow.PACKET_IN))
        edges = {tester.graph.edge_at(message.switch, openflow.port_in(message.data)): message.at for message in heard}
        return {edge: at for edge, at in edges.items() if edge is not None}

    def is_complete() -> bool:
        tester.require_readable(0, only_questions=True)
        return len(found()) == len(tester.graph.tail)

    if not await until(is_complete, _PATIENCE_S):
        raise Unfit(f"in {_PATIENCE_S} s, LLDP showed it only {len(found())} of the {len(tester.graph.tail)} link ends")
    return Result([{"time (ms)": 1e3 * (max(found().values()) - _lldp(tester, openflow.PACKET_OUT)[0].at)}])


async def change_detection_time(tester: Tester, cut_at: float) -> Result:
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
        and ethernet.inside(openflow.frame_in(message.data))[0] in (ethernet.LLDP, ethernet.BDDP)
    ]
