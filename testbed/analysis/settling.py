"""When a cluster has come to rest after its traffic, and what to say if it never does."""

from collections.abc import Sequence

from testbed.analysis.history import History
from testbed.plan.plan import Plan
from testbed_controllers.routing.standing import Standing

UNFINISHED = "the controllers did not finish synchronising"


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
    return next((standing.holds for standing in standings if standing.holds), UNFINISHED)
