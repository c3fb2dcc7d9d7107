"""What must hold after any run, judged from its history and never from a controller's word."""

from collections.abc import Callable, Iterator
from itertools import islice

from testbed.analysis import tables
from testbed.analysis.history import History
from testbed.analysis.isolation import credits_bound_isolation
from testbed.analysis.scoring import Replay, flow_name
from testbed.plan.plan import Plan
from testbed_controllers.consistency.counters import initial_shares
from testbed_controllers.consistency.versions import Grant
from testbed_controllers.routing.operations import Admit, Reject, request_of
from testbed_controllers.routing.tokens import Resources

Check = Callable[[Plan, History, Replay], Iterator[str]]
_MOST_SHOWN = 20


def check_invariants(plan: Plan, history: History, replay: Replay) -> dict[str, list[str]]:
    """The violations of each invariant that applies to this run."""
    model, whole = plan.cluster.consistency.model, history.complete
    applies: dict[Check, bool] = {
        exactly_once: True,
        replicas_converged: whole,
        one_reservation_each: whole,
        no_reservation_outlives_refusal: whole,
        links_recovered: whole and any(fault.kind == "link_down" for fault in plan.faults),
        credits_bound_isolation: model == "execution_credits",
        credits_conserved: model == "resource_credits" and whole,
        no_overbooking: model in ("serial", "strong", "resource_credits"),
        optimal_paths: model in ("serial", "strong"),
        **dict.fromkeys((tables.no_loop, tables.no_black_hole, tables.no_orphan_entry), history.tables is not None),
    }
    if plan.bare:  # the floor decides nothing, and keeps no view
        applies = {exactly_once: True}
    return {
        c.__name__: list(islice(c(plan, history, replay), _MOST_SHOWN)) for c, applied in applies.items() if applied
    }


def exactly_once(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    decided: set[int] = set()
    for applied in replay.updates:
        if isinstance(op := applied.update.op, Admit | Reject):
            flow = op.id if isinstance(op, Reject) else op.flow.id
            if flow in decided and request_of(flow) < len(plan.requests):
                yield f"{flow_name(flow)} was decided again, by c{applied.update.origin + 1} at {applied.at:.3f} s"
            decided.add(flow)
    for request, at in history.observed.repeats:
        yield f"the same packet of request {request} arrived again at {at:.3f} s"


def one_reservation_each(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    holding: set[int] = set()
    for flow in replay.final.flows:
        if request_of(flow.id) in holding:
            yield f"at the end, request {request_of(flow.id)} holds two reservations"
        holding.add(request_of(flow.id))


def no_reservation_outlives_refusal(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    for flow in replay.outlived_refusal:
        yield f"at the end, {flow_name(flow)} holds a reservation, though its host was refused"


def links_recovered(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    """Every link has healed by the end. Rerouting in between is timed in `faults`."""
    for link in sorted(replay.final.down):
        ends = plan.topology.links[link]
        yield f"at the end, the link s{ends.a + 1}-s{ends.b + 1} is still taken for failed"


def no_overbooking(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    for flow, at in replay.overbookings:
        yield f"{flow_name(flow)} overbooked a link at {at:.3f} s"


def optimal_paths(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    for request in (replay.scores.cost > replay.scores.optimal_cost).nonzero()[0]:
        yield f"request {request} did not take the cheapest path at order {replay.scores.order[request]}"


def replicas_converged(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    truth = replay.final.digest()
    for index, digest in enumerate(history.digests):
        if digest != truth:
            yield f"at the end, c{index + 1}'s view is not the state that the history gives"


def credits_conserved(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    """The grants in the history never overdraw a share, and the controllers end with just what they leave."""
    resources = Resources(replay.final.graph, plan.cluster)
    shares = initial_shares(resources.totals, [resources.held_at_start(c) for c in range(len(history.shares))])
    for applied in replay.updates:
        if isinstance(grant := applied.update.op, Grant):
            for resource, amount in grant.tokens:
                shares[applied.update.origin][resource] -= amount
                shares[grant.to][resource] += amount
                if shares[applied.update.origin][resource] < 0:
                    giver = applied.update.origin + 1
                    yield f"at {applied.at:.3f} s, c{giver} gave away {resources.name(resource)} that it did not have"
    for resource, total in enumerate(resources.totals):
        held = [final[resource] for final in history.shares]
        if sum(held) != total or held != [share[resource] for share in shares]:
            yield f"at the end, the controllers hold {held} of {resources.name(resource)}, whose total is {total}"
