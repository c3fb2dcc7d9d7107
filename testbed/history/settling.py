"""When a cluster has come to rest after its traffic, and what to say if it never does."""

from collections.abc import Iterator, Sequence

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.wording import counted
from testbed_controllers.control.inspection import SyncState

UNFINISHED = "the controllers did not finish synchronising"
_MOST_TOLD = 3  # controllers


def news_lag_s(plan: Plan) -> float:
    """How long after the last fault has healed a controller may yet hear of it, or get a message that it slowed."""
    if not plan.faults:
        return 0.0
    slowed_s = sum(fault.amount for fault in plan.faults if fault.kind == "slow")
    return plan.cluster.longest_channel_s + plan.cluster.conditions.longest_s + slowed_s


def have_converged(states: Sequence[SyncState]) -> bool:
    return len({state.vector for state in states}) == 1


def are_at_rest(plan: Plan, states: Sequence[SyncState]) -> bool:
    converged = have_converged(states) or not plan.cluster.consistency.promises.convergence
    return converged and all(state.agreed for state in states)


def note_final_states(plan: Plan, history: History, states: Sequence[SyncState]) -> str | None:
    """Returns why the run is not complete, if it is not. Logs that merely differ are for the invariants to judge."""
    history.vectors = [state.vector for state in states]
    history.digests, history.shares = [s.digest for s in states], [s.shares for s in states]
    if not are_at_rest(plan, states):
        patience_s = max(state.patience_s for state in states)
        history.warnings.append(
            f"the run stopped waiting for its controllers after {patience_s:g} s with no new update"
        )
    if all(state.agreed for state in states):
        return None
    if holds := next((state.holds for state in states if state.holds), None):
        return holds
    told = list(_who_lacks_what(plan, states))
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


def _who_lacks_what(plan: Plan, states: Sequence[SyncState]) -> Iterator[str]:
    vectors = [state.vector for state in states]
    for index, state in enumerate(states):
        lacked = lacked_by(plan, state.vector, vectors)
        if words := ", and ".join(filter(None, (lacked and f"lacks {lacked}", state.unfinished))):
            yield f"c{index + 1} {words}"
