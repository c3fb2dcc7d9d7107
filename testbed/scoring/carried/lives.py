"""Each flow's life, as the history has it."""

import math
from dataclasses import dataclass, field

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scoring.recovery import confirmed_reroutes
from testbed.scoring.replay import Replay
from testbed_controllers.routing.graph import Path
from testbed_controllers.routing.operations import Admit, End, Move


@dataclass
class Life:
    bps: int
    paths: list[tuple[float, Path]] = field(default_factory=list)  # each with the time from which the switches had it
    ended_s: float = math.inf
    ended_by: str = ""


def lives_of(plan: Plan, history: History, replay: Replay) -> dict[int, Life]:
    """By flow. An outside controller's flows have none."""
    lives = {flow.id: Life(flow.bps, [(0.0, flow.path)]) for flow in plan.cluster.preload}
    confirmed, healed = confirmed_reroutes(history, replay.final.graph), [f.until_s for f in plan.faults]
    for applied in replay.updates:
        op, ending = applied.update.op, None
        if isinstance(op, Admit):
            lives[op.flow.id], ending = Life(op.flow.bps, [(applied.at, op.flow.path)]), (op.evicts, "evicted")
        elif isinstance(op, End):
            ending = op.id, op.reason
        elif isinstance(op, Move) and (life := lives.get(op.flow.id)):
            # A path that could not be installed at once is restored when its switches are back.
            links = replay.final.graph.links_on(op.flow.path)
            times = [at for at, edges in confirmed[op.flow.id] if at >= applied.at and edges == links]
            later = times or [at for at in healed if at > applied.at]
            life.paths.append((max(min(later, default=applied.at), life.paths[-1][0]), op.flow.path))
        if ending and ending[0] in lives and not (life := lives[ending[0] or 0]).ended_by:
            life.ended_s, life.ended_by = applied.at, ending[1]
    return lives
