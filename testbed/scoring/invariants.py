"""What must hold after a run of our own controllers, judged from its history and never from a controller's word."""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from testbed.history import History
from testbed.history.settling import lacked_by
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay, Violation, flow_name
from testbed.scoring.staleness import credits_bound_isolation, staleness_bounded
from testbed.topology.model import switch_name
from testbed.wording import counted
from testbed_controllers.consistency.parts.leases import initial_shares
from testbed_controllers.consistency.versions import Grant
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import request_of
from testbed_controllers.routing.router import Resources

Check = Callable[[Plan, History, Replay], Iterator[Violation]]
MOST_SHOWN = 20


def check_invariants(plan: Plan, history: History, replay: Replay) -> dict[str, list[str]]:
    """The violations of each invariant that applies to this run."""
    return {name: [v.text for v in found] for name, found in find_violations(plan, history, replay).items()}


def find_violations(plan: Plan, history: History, replay: Replay) -> dict[str, list[Violation]]:
    settings, converged = plan.cluster.consistency, history.converged
    promises = settings.promises
    promised: dict[Check, bool] = {
        credits_bound_isolation: promises.staleness == "credits",
        staleness_bounded: isinstance(promises.staleness, int),
        no_overbooking: promises.no_overbooking,
        optimal_paths: promises.best_paths,
    }
    # The tables follow the views, so where those differ there is nothing to hold them to.
    has_tables = history.tables is not None and len(set(history.vectors)) <= 1
    applies: dict[Check, bool] = {
        exactly_once: True,
        decided_once: _no_answer_can_be_lost(plan, history),
        replicas_converged: history.complete and promises.convergence,
        one_reservation_each: converged,
        no_reservation_outlives_refusal: converged,
        links_recovered: converged and any(fault.kind == "link_down" for fault in plan.faults),
        credits_conserved: "Leases" in settings.parts and converged,
        **promised,
        **dict.fromkeys((no_loop, no_black_hole, no_orphan_entry), has_tables),
    }
    if plan.bare:  # the floor decides nothing, and keeps no view
        applies = {exactly_once: True}
    found, until_s = {}, promises_end_s(plan, history)
    for check in (check for check, applied in applies.items() if applied):
        due = (v for v in check(plan, history, replay) if check not in promised or (v.at_s or 0) < until_s)
        found[check.__name__] = list(islice(due, MOST_SHOWN))
    return found


def promises_end_s(plan: Plan, history: History) -> float:
    """When a protocol that promises only until a failover was released."""
    if not plan.cluster.consistency.promises.until_failover:
        return math.inf
    return min((event.at for event in history.events if event.kind == "peer_down"), default=math.inf)


def promise_warnings(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    """That an invariant holds must not be taken for more than it says."""
    if (until_s := promises_end_s(plan, history)) < math.inf:
        times = replay.decisions.at
        yield (
            f"the protocol's promises ended with the failover at {until_s:.3f} s: any invariant of staleness, "
            f"overbooking or best paths covers only the first {(times < until_s).sum():,} of its "
            f"{counted(len(times), 'decision')}"
        )


def exactly_once(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    for flow, at, by in _repeated(plan, replay, replay.decisions.flow):
        yield Violation(f"{flow_name(flow)} was decided again, by c{by + 1} at {at:.3f} s", at, by)
    for request, at in history.observed.repeats:
        yield Violation(f"the same packet of request {request} arrived again at {at:.3f} s", at)


def _no_answer_can_be_lost(plan: Plan, history: History) -> bool:
    """Faults only made requests wait. Real switches drop packets under load, and a user's protocol may give one up."""
    only_messages = bool(plan.faults) and all(fault.pairs and not fault.channels for fault in plan.faults)
    unmoved = not any(event.kind == "peer_down" for event in history.events)
    ordinary = plan.scenario.traffic.via == "packet_in" and not plan.cluster.consistency.own
    return only_messages and unmoved and ordinary and "emulation" not in history.facts


def decided_once(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    for flow, at, by in _repeated(plan, replay, replay.decisions.request):
        yield Violation(f"c{by + 1} decided {flow_name(flow)} at {at:.3f} s, though no answer was lost", at, by)


def _repeated(plan: Plan, replay: Replay, column: NDArray[np.int64]) -> Iterator[tuple[int, float, int]]:
    """The flow, time and controller of each decision that has an earlier one's value in that column."""
    decisions = replay.decisions
    again = decisions.request < len(plan.requests)
    again[np.unique(column, return_index=True)[1]] = False
    for order in again.nonzero()[0]:
        yield int(decisions.flow[order]), float(decisions.at[order]), int(decisions.origin[order])


def one_reservation_each(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    holding: set[int] = set()
    for flow in replay.final.flows:
        if request_of(flow.id) in holding:
            yield Violation(f"at the end, request {request_of(flow.id)} holds two reservations")
        holding.add(request_of(flow.id))


def no_reservation_outlives_refusal(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    for flow in replay.outlived_refusal:
        yield Violation(f"at the end, {flow_name(flow)} holds a reservation, though its host was refused")


def links_recovered(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    """Every link has healed by the end. Rerouting in between is timed in `faults`."""
    for link in sorted(replay.final.down):
        ends = plan.topology.links[link]
        yield Violation(f"at the end, the link s{ends.a + 1}-s{ends.b + 1} is still taken for failed")


def no_overbooking(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    for flow, at, _ in replay.overbookings:
        yield Violation(f"{flow_name(flow)} overbooked a link at {at:.3f} s", at)


def optimal_paths(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    scores = replay.as_routed.scores
    (dearer,) = (scores.cost > scores.optimal_cost).nonzero()
    for request in dearer[scores.order[dearer].argsort()]:
        text = f"request {request} did not take the cheapest path at order {scores.order[request]}"
        yield Violation(text, float(replay.decisions.at[scores.order[request]]), int(scores.controller[request]))


def replicas_converged(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    truth = replay.final.digest()
    for index, (digest, vector) in enumerate(zip(history.digests, history.vectors, strict=True)):
        if (lacked := lacked_by(plan, vector, history.vectors)) or digest != truth:
            what = f" still lacks {lacked}" if lacked else "'s view is not the state that the history gives"
            yield Violation(f"at the end, c{index + 1}{what}", controller=index)


def credits_conserved(plan: Plan, history: History, replay: Replay) -> Iterator[Violation]:
    """The grants in the history never overdraw a share, and the controllers end with just what they leave."""
    resources = Resources(replay.final.graph, plan.cluster)
    shares = initial_shares(resources.totals, [resources.held_at_start(c) for c in range(len(history.shares))])
    for applied in replay.updates:
        if isinstance(grant := applied.update.op, Grant):
            for resource, amount in grant.tokens:
                shares[applied.update.origin][resource] -= amount
                shares[grant.to][resource] += amount
                if shares[applied.update.origin][resource] < 0:
                    at, giver, name = applied.at, applied.update.origin, resources.name(resource)
                    yield Violation(f"at {at:.3f} s, c{giver + 1} gave away {name} that it did not have", at, giver)
    for resource, total in enumerate(resources.totals):
        held = [final[resource] for final in history.shares]
        if sum(held) != total or held != [share[resource] for share in shares]:
            name = resources.name(resource)
            yield Violation(f"at the end, the controllers hold {held} of {name}, whose total is {total}")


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
