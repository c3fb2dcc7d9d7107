"""Invariants of the switches' real tables, read at the end of an emulated run."""

from collections.abc import Iterator

from testbed.history import History
from testbed.history.violation import Violation
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay
from testbed.topology.model import switch_name
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import request_of


def _ports_by_flow(history: History) -> dict[int, dict[int, int]]:
    ports: dict[int, dict[int, int]] = {}
    for switch, table in enumerate(history.tables or []):
        for entry in table:
            ports.setdefault(entry.flow, {})[switch] = entry.port
    return ports


def _revisited(graph: Graph, ports: dict[int, int]) -> int | None:
    """A switch that the entries lead back to, from wherever a packet starts."""
    for start in ports:
        switch = start
        for _ in ports:
            edge = graph.edge_at(switch, ports.get(switch, 0))
            if edge is None:
                break
            switch = graph.head[edge]
            if switch == start:
                return start
    return None


def no_loop(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    for flow, ports in _ports_by_flow(history).items():
        if (switch := _revisited(replay.final.graph, ports)) is not None:
            yield Violation(f"at the end, request {request_of(flow)} loops through {switch_name(switch)}")


def no_black_hole(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    ports = _ports_by_flow(history)
    for flow in replay.final.flows:
        for switch, port in replay.final.graph.hops(flow.path):
            found = ports.get(flow.id, {}).get(switch)
            if found != port:
                fault = "has no entry" if found is None else f"leaves by port {found}, not {port},"
                yield Violation(f"at the end, live request {request_of(flow.id)} {fault} on {switch_name(switch)}")


def no_orphan_entry(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    for flow_id, ports in _ports_by_flow(history).items():
        flow = replay.final.flow(flow_id)
        for switch in sorted(set(ports) - set(replay.final.graph.switches_on(flow.path) if flow else ())):
            yield Violation(f"at the end, {switch_name(switch)} has a leftover entry of request {request_of(flow_id)}")
