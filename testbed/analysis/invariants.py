"""What must hold after any run, judged from its history and never from a controller's word."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from controllers.routing.operations import Admit, request_of
from testbed.analysis import tables
from testbed.analysis.history import History
from testbed.analysis.scoring import Replay
from testbed.plan.plan import Plan

Check = Callable[[Plan, History, Replay], Iterator[str]]
_MOST_SHOWN = 20


def check_invariants(plan: Plan, history: History, replay: Replay) -> dict[str, list[str]]:
    """The violations of each invariant that applies to this run."""
    checks: list[Check] = [exactly_once]
    if plan.cluster.consistency.model == "serial":
        checks += [no_overbooking, optimal_paths]
    if history.complete:
        checks.append(replicas_converged)
    if history.tables is not None:
        checks += [tables.no_loop, tables.no_black_hole, tables.no_orphan_entry]
    return {check.__name__: list(islice(check(plan, history, replay), _MOST_SHOWN)) for check in checks}


def exactly_once(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    ids = Counter(d.update.op.flow.id if isinstance(d.update.op, Admit) else d.update.op.id for d in history.decisions)
    for flow, count in ids.items():
        if count > 1:
            yield f"request {request_of(flow)} was decided {count} times"
    for request in (history.observed.copies > 1).nonzero()[0]:
        yield f"request {request} arrived twice, first at {history.observed.arrived[request]:.3f} s"


def no_overbooking(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    for request in replay.scores.overbooked.nonzero()[0]:
        yield f"request {request} overbooked a link at order {replay.scores.order[request]}"


def optimal_paths(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    for request in (replay.scores.cost > replay.scores.optimal_cost).nonzero()[0]:
        yield f"request {request} did not take the cheapest path at order {replay.scores.order[request]}"


def replicas_converged(plan: Plan, history: History, replay: Replay) -> Iterator[str]:
    truth = replay.final.digest()
    for index, digest in enumerate(history.digests):
        if digest != truth:
            yield f"at the end, c{index + 1}'s view is not the state that the history gives"
