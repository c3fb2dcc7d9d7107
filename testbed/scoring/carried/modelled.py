"""A fluid model of the flows' traffic. A link that is offered more than its capacity fills its buffer, and then loses
the excess, from each flow alike.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.history import History
from testbed.history.packets import Stream
from testbed.plan.faults import OF_THE_NETWORK, Fault
from testbed.plan.plan import Plan
from testbed.plan.workloads import buffer_of
from testbed.scoring.carried.tally import Life, Tally
from testbed.scoring.replay import Replay
from testbed_controllers.routing.graph import Graph, edges_of
from testbed_controllers.routing.operations import flow_id

_SHORTEST_GAP_S = 5e-7  # that streams.csv can show
_ROUNDS = 4  # in which one link's loss is passed on to the links after it
_SAMPLES = (np.arange(16)[:, None] + 0.5) / 16  # of a spell, for the mean of its backlog


class _Leg(NamedTuple):
    """The part of a stream's life that it spends on one path."""

    stream: int
    bps: int
    from_s: float
    until_s: float
    edges: list[int]  # the last stands for the port to its host, and is numbered after the links' edges


def model(plan: Plan, history: History, replay: Replay, lives: dict[int, Life]) -> Tally:
    graph = Graph(plan.topology.wiring())
    streams = [s for s in _streams(plan, history, lives, graph) if s.until_s > max(s.from_s, 0)]
    legs = [
        _Leg(index, stream.bps, start, end, [*edges_of(path), len(graph.head) + stream.dst])
        for index, stream in enumerate(streams)
        for (since, path), (until, _) in pairwise([*lives[stream.flow].paths, (math.inf, b"")])
        if (start := max(since, stream.from_s)) < (end := min(until, stream.until_s))
    ]
    outages = _outages(plan, replay, graph, legs, streams)
    fluid = _Fluid(plan, graph, legs, plan.warm_s, sum(map(len, outages.values())))
    fluid.play(outages)
    table = pd.DataFrame(streams, columns=Stream._fields).assign(ended_by=[lives[s.flow].ended_by for s in streams])
    return Tally(table.join(fluid.by_stream()), fluid.crossings(len(graph.head)), fluid.by_fault(), plan.warm_s)


def _streams(plan: Plan, history: History, lives: dict[int, Life], graph: Graph) -> Iterator[Stream]:
    starts = {flow.id: (0.0, plan.cluster.preload_left_s.get(flow.id, math.inf)) for flow in plan.cluster.preload}
    observed = history.observed
    for request in observed.copies.nonzero()[0].tolist():
        flow = flow_id(request, int(observed.answered_try[request]))
        starts[flow] = float(observed.arrived[request]), float(plan.requests.lifetime_s[request])
    for flow, (from_s, lifetime_s) in starts.items():
        if life := lives.get(flow):
            until_s = min(from_s + lifetime_s, life.ended_s, plan.until_s)
            yield Stream(flow, *graph.ends(life.paths[0][1]), life.bps, from_s, until_s)


def _outages(
    plan: Plan, replay: Replay, graph: Graph, legs: list[_Leg], streams: list[Stream]
) -> dict[Fault, dict[int, float]]:
    """Until when each fault of the network loses packets, by edge.

    A restarted switch gets its entries back at different times. So each leg that it cut gains an edge there, which
    stands for that entry.
    """
    outages, spare = {}, count(len(graph.head) + graph.switches)
    for fault in (fault for fault in plan.faults if fault.kind in OF_THE_NETWORK):
        target, is_link = fault.target or 0, fault.kind == "link_down"
        edges = [2 * target, 2 * target + 1] if is_link else [*graph.leaving[target], len(graph.head) + target]
        outages[fault], entries = dict.fromkeys(edges, fault.until_s), defaultdict[float, int](spare.__next__)
        for leg in () if is_link else (leg for leg in legs if leg.from_s <= fault.at_s):
            refills = replay.refills[streams[leg.stream].flow]
            back = (at for at, switch in refills if switch == target and at > fault.at_s)
            for edge in set(edges).intersection(leg.edges):
                leg.edges.insert(leg.edges.index(edge), entries[min(back, default=plan.until_s)])
        outages[fault] |= {edge: until_s for until_s, edge in entries.items()}
    return outages


class _Fluid:
    """It works only on the edges that are overbooked, backlogged or down, and on the legs over those."""

    def __init__(self, plan: Plan, graph: Graph, legs: list[_Leg], since_s: float, spare: int) -> None:
        self._legs, self._since_s, self._buffer = legs, since_s, buffer_of(plan.scenario)
        self._capacity = np.append(graph.capacity, np.full(graph.switches + spare + 1, 2.0**62))  # the last pads
        self._paths = np.full((len(legs), max((len(leg.edges) for leg in legs), default=1)), len(self._capacity) - 1)
        for row, leg in zip(self._paths, legs, strict=True):
            row[: len(leg.edges)] = leg.edges
        self._bps, self._stream = (np.array([leg[field] for leg in legs], np.int64) for field in (1, 0))
        self._sent = np.array([leg.bps * max(0, leg.until_s - max(leg.from_s, since_s)) for leg in legs], float)
        self._backlog_s = np.zeros(len(self._capacity))
        # By leg and hop, in bits: what was lost before it, at its queue, and to a fault; and the wait of what passed.
        self._missing, self._congested, self._dropped, self._queued_s = np.zeros((4, *self._paths.shape))
        self._waited_s = np.zeros(len(legs))  # by what arrived
        self._gaps_s: dict[Fault, dict[int, float]] = {}  # by stream
        self._last_loss_s: dict[Fault, float] = {}

    def play(self, outages: dict[Fault, dict[int, float]]) -> None:
        self._gaps_s = {fault: defaultdict(float) for fault in outages}
        changes: dict[float, list[int]] = defaultdict(list)
        for index, leg in enumerate(self._legs):
            changes[leg.from_s].append(index)
            changes[leg.until_s].append(index)
        others = (at for fault, ends in outages.items() for at in (fault.at_s, *ends.values()))
        load, over = np.zeros(len(self._capacity), np.int64), defaultdict[int, set[int]](set)
        for now, then in pairwise(sorted({*changes, *others, self._since_s})):
            for index in changes.get(now, ()):
                leg = self._legs[index]
                load[leg.edges] += leg.bps if now == leg.from_s else -leg.bps
                for edge in leg.edges:
                    over[edge] ^= {index}
            down = {f: [edge for edge in ends if f.at_s <= now < ends[edge]] for f, ends in outages.items()}
            failed = [edge for edges in down.values() for edge in edges]
            if busy := [*((load > self._capacity) | (self._backlog_s > 0)).nonzero()[0].tolist(), *failed]:
                self._spell(np.array(sorted(set().union(*(over[edge] for edge in busy))), int), failed, now, then)
            for fault, edges in down.items():
                for index in set().union(*(over[edge] for edge in edges)):
                    self._gaps_s[fault][self._legs[index].stream] += then - now
                    self._last_loss_s[fault] = then

    def _spell(self, legs: Any, failed: list[int], now: float, then: float) -> None:
        paths, seconds, full_s = self._paths[legs], then - now, sum(self._buffer)
        bits, works = self._bps[legs, None] * seconds, np.ones(len(self._capacity))
        works[failed] = 0
        passing = works
        for _ in range(_ROUNDS):
            after = bits * passing[paths].cumprod(axis=1)
            before = np.hstack([bits, after[:, :-1]])
            offered_s = works * np.bincount(paths.ravel(), before.ravel(), len(works)) / self._capacity
            excess_s = np.maximum(0, self._backlog_s + offered_s - seconds - full_s)
            passing, settled = works * (1 - excess_s / np.maximum(offered_s, 1e-300)), passing
            if np.array_equal(passing, settled):
                break
        waits_s, queues = np.zeros(len(works)), ((offered_s > seconds) | (self._backlog_s > 0)).nonzero()[0]
        backlogs_s = np.clip(self._backlog_s[queues] + (offered_s[queues] - seconds) * _SAMPLES, 0, full_s)
        # A full queue drops its oldest packets, which shortens the others' wait.
        waits_s[queues] = np.maximum(0, backlogs_s - self._buffer.burst_s).mean(axis=0) * passing[queues]
        self._backlog_s = works * np.clip(self._backlog_s + offered_s - seconds, 0, full_s)
        if now >= self._since_s:
            self._missing[legs] += bits - before
            self._congested[legs] += (before - after) * works[paths]
            self._dropped[legs] += before * (1 - works[paths])
            self._queued_s[legs] += after * waits_s[paths]
            self._waited_s[legs] += after[:, -1] * waits_s[paths].sum(axis=1)

    def by_stream(self) -> pd.DataFrame:
        congested, dropped = self._congested.sum(axis=1), self._dropped.sum(axis=1)
        amounts = {"sent": self._sent, "judged": self._sent, "congested": congested, "dropped": dropped}
        amounts |= {"passed": self._sent - congested - dropped, "queued_s": self._waited_s}
        table = pd.DataFrame(amounts).groupby(self._stream).sum()
        return table.assign(
            gap_s=[max((g.get(s, 0.0) for g in self._gaps_s.values()), default=0.0) for s in table.index]
        )

    def crossings(self, edges: int) -> pd.DataFrame:
        legs, _ = places = (self._paths < edges).nonzero()
        offered = self._sent[legs] - self._missing[places]
        amounts = {"sent": offered, "judged": offered, "congested": self._congested[places]}
        amounts |= {"passed": offered - self._congested[places] - self._dropped[places]}
        amounts |= {"queued_s": self._queued_s[places], "stream": self._stream[legs], "edge": self._paths[places]}
        return pd.DataFrame(amounts).groupby(["stream", "edge"], as_index=False).sum()

    def by_fault(self) -> dict[Fault, dict[str, float | None]]:
        cut = {fault: sum(gap_s >= _SHORTEST_GAP_S for gap_s in gaps.values()) for fault, gaps in self._gaps_s.items()}
        return {
            fault: {"streams_cut": streams, "gap_s": self._last_loss_s[fault] - fault.at_s if streams else None}
            for fault, streams in cut.items()
        }
