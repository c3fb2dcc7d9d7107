"""Sections 5.4.1 and 5.4.2: the gap that a failure leaves in a numbered stream."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import networkx as nx

from testbed.bench.tester import FRAME_SIZES, Failed, Sent, Tester, Unfit
from testbed.emulation.clusters.cluster import Fallible
from testbed.emulation.network.ethernet import udp_frame
from testbed.results.benches import Result, Row
from testbed_controllers.routing.operations import flow_id
from testbed_controllers.runtime.event_loop import until
from testbed_controllers.runtime.packets import Kind, Payload

_NEW_FLOWS_A_SECOND, _FRAMES_A_SECOND = 100, 200
_STEADY_S = 0.5  # with no loss, before the failure and after it
_NO_GAP = "A stream that lost no frame had no gap, and so has no time."


class Gap(NamedTuple):
    lost: int
    ms: float | None


class Stream:
    def __init__(self, tester: Tester, rate: float, send: Callable[[int], Sent]) -> None:
        self.sent: list[Sent] = []
        self._tester, self._running = tester, True
        self._task = asyncio.create_task(
            tester.paced(rate, lambda: self.sent.append(send(len(self.sent))), lambda _: self._running)
        )

    def _latest_arrived(self) -> Sent | None:
        return next((sent for sent in reversed(self.sent) if sent.name in self._tester.arrivals), None)

    def path(self, dst: int) -> list[int]:
        return self._tester.path(last, dst) if (last := self._latest_arrived()) else []

    def is_steady(self, since: float) -> bool:
        """Some time's worth of frames, all sent since then, have arrived up to the latest that has."""
        arrivals, last = self._tester.arrivals, self._latest_arrived()
        if last is None or last.at - _STEADY_S < since:
            return False
        return all(sent.name in arrivals for sent in self.sent if last.at - _STEADY_S <= sent.at <= last.at)

    async def stop(self) -> None:
        self._running = False
        await self._task
        await asyncio.sleep(0.1)

    def gap(self, since: float) -> Gap:
        """Of the frames sent since then, once it has stopped."""
        times = [self._tester.arrivals.get(sent.name) for sent in self.sent if sent.at >= since]
        while times[-1] is None:  # still on their way
            times.pop()
        if not (missing := [number for number, at in enumerate(times) if at is None]):
            return Gap(0, None)
        before = max(filter(None, times[: missing[0]]))
        return Gap(len(missing), 1e3 * (min(filter(None, times[missing[-1] :])) - before))


async def failover_time(tester: Tester) -> Result:
    cluster = tester.deployment.clusters[0]
    assert isinstance(cluster, Fallible)
    active = (await tester.require_reactive()).answers[0].controller
    stream = Stream(tester, _NEW_FLOWS_A_SECOND, lambda _: tester.new_flow(tester.tp1, tester.tp2))
    (gap,) = await _gaps(tester, [stream], lambda: cluster.crash(active), f"c{active + 1} was killed")
    row: Row = {"time (ms)": gap.ms, "packets lost": gap.lost, "cluster nodes": tester.plan.size}
    return Result([row], [_NO_GAP] * (gap.ms is None))


async def reprovisioning_time(tester: Tester) -> Result:
    if not _with_a_way_round(tester, nx.shortest_path(tester.links, tester.tp1, tester.tp2)):
        raise Unfit("there is only one path from TP1 to TP2")
    ends = (tester.tp1, tester.tp2), (tester.tp2, tester.tp1)
    streams = [await _established(tester, *pair) for pair in ends]
    await until(lambda: all(stream.is_steady(0) for stream in streams), 5)
    forward, back = (stream.path(dst) for stream, (_, dst) in zip(streams, ends, strict=True))
    if not (hops := _with_a_way_round(tester, forward)):
        raise Unfit("the stream's path could not be followed from link to link")
    hop = next((hop for hop in hops if hop[::-1] in pairwise(back)), hops[0])
    gaps = await _gaps(
        tester, streams, lambda: tester.cut(tester.graph.edge(*hop) // 2), f"s{hop[0] + 1}-s{hop[1] + 1} was cut"
    )
    times = [gap.ms for gap in gaps if gap.ms is not None]
    row: Row = {"time (ms)": fmean(times) if times else None}
    for name, gap in zip(("forward", "reverse"), gaps, strict=True):
        row |= {f"{name} (ms)": gap.ms, f"{name} packets lost": gap.lost}
    alternate = streams[0].path(tester.tp2)
    row |= {"switches in the primary path": len(forward), "switches in the alternate path": len(alternate) or None}
    return Result([row], [_NO_GAP] * (len(times) < 2))


def _with_a_way_round(tester: Tester, path: list[int]) -> list[tuple[int, int]]:
    bridges = set(map(frozenset, nx.bridges(tester.links)))
    return [hop for hop in pairwise(path) if frozenset(hop) not in bridges]


async def _established(tester: Tester, src: int, dst: int) -> Stream:
    flow, host_on = flow_id(next(tester.numbers)), tester.graph.host_on

    def send(kind: Kind, number: int) -> Sent:
        payload = Payload(kind, flow, src, dst, number, math.inf)
        return tester.send(src, udp_frame(host_on[src], host_on[dst], payload, FRAME_SIZES[0]))

    first = send(Kind.REQUEST, 1)
    await until(lambda: first.name in tester.arrivals, tester.watch.prober.wait_s)
    return Stream(tester, _FRAMES_A_SECOND, lambda number: send(Kind.DATA, number))


async def _gaps(tester: Tester, streams: list[Stream], fail: Callable[[], Awaitable[object]], what: str) -> list[Gap]:
    patience_s = tester.options.patience_s
    try:
        if not await until(lambda: all(stream.is_steady(0) for stream in streams), 5):
            raise Unfit("the stream loses frames even before the failure")
        steady_since = time.monotonic() - _STEADY_S
        await fail()
        failed_at = time.monotonic()
        await until(lambda: all(stream.is_steady(failed_at) for stream in streams), patience_s + _STEADY_S)
        dark = [stream for stream in streams if not stream.is_steady(failed_at)]
    finally:
        await asyncio.gather(*(stream.stop() for stream in streams))
    if dark:
        lost = next((sent for sent in reversed(dark[0].sent) if sent.name not in tester.arrivals), None)
        text = f"the stream had not come back {patience_s:g} s (--patience) after {what}"
        raise Failed(text + (f"; its last lost frame {tester.fate(lost)}" if lost else ""))
    return [stream.gap(steady_since) for stream in streams]
