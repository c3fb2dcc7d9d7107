"""When a cluster has come to rest after its traffic, and what to say if it never does."""

from collections.abc import Iterator, Sequence

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.wording import counted
from testbed_controllers.control.inspection import Standing

UNFINISHED = "the controllers did not finish synchronising"
_MOST_TOLD = 3  # controllers


def news_lag_s(plan: Plan) -> float:
    """How long after the last fault has healed a controller may yet hear of it, or get a message that it slowed."""
    if not plan.faults:
        return 0.0
    slowed_s = sum(fault.amount for fault in plan.faults if fault.kind == "slow")
    return plan.cluster.longest_channel_s + plan.cluster.conditions.longest_s + slowed_s


def have_converged(standings: Sequence[Standing]) -> bool:
    return len({standing.vector for standing in standings}) == 1


def are_at_rest(plan: Plan, standings: Sequence[Standing]) -> bool:
    converged = have_converged(standings) or not plan.cluster.consistency.promises.convergence
    return converged and all(standing.agreed for standing in standings)


def note_standings(plan: Plan, history: History, standings: Sequence[Standing]) -> str | None:
    """Returns why the run is not complete, if it is not. Logs that merely differ are for the invariants to judge."""
    history.vectors = [standing.vector for standing in standings]
    history.digests, history.shares = [s.digest for s in standings], [s.shares for s in standings]
    if not are_at_rest(plan, standings):
        patience_s = max(standing.patience_s for standing in standings)
        history.warnings.append(
            f"the run stopped waiting for its controllers after {patience_s:g} s with no new update"
        )
    if all(standing.agreed for standing in standings):
        return None
    if holds := next((standing.holds for standing in standings if standing.holds), None):
        return holds
    told = list(_who_lacks_what(plan, standings))
    more = [f"and {len(told) - _MOST_TOLD} more"] * (len(told) > _MOST_TOLD)
    return f"{UNFINISHED}: {'; '.join(told[:_MOST_TOLD] + more)}"


def lacked_by(plan: Plan, vector: Sequence[int], vectors: Sequence[Sequence[int]]) -> str:
    """What others have and this one has not, in words."""
    latest = list(map(max, zip(*vectors, strict=True)))
    if plan.cluster.consistency.model == "strong":
        return f"the log's last {counted(latest[0] - vector[0], 'entry', 'entries')}" if vector[0] < latest[0] else ""
    return " and ".join(
        f"{last - has} of c{origin + 1}'s {counted(last, 'update')}"
        for origin, (has, last) in enumerate(zip(vector, latest, strict=True))
        if has < last
    )


def _who_lacks_what(plan: Plan, standings: Sequence[Standing]) -> Iterator[str]:
    vectors = [standing.vector for standing in standings]
    for index, standing in enumerate(standings):
        lacked = lacked_by(plan, standing.vector, vectors)
        if words := ", and ".join(filter(None, (lacked and f"lacks {lacked}", standing.unfinished))):
            yield f"c{index + 1} {words}"
