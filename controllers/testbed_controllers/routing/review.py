"""A controller's own estimate of what the cluster's decisions have cost, from what synchronisation has told it."""

import heapq

from testbed_controllers.consistency.versions import Update
from testbed_controllers.routing.balancer import imbalance
from testbed_controllers.routing.operations import Admit, Flow, Operation
from testbed_controllers.routing.state import NetworkState


class Review:
    """Replays the updates that this controller knows, in the order of their stamps, on a second view."""

    def __init__(self, state: NetworkState, overbooking_cost_pct: float) -> None:
        self._state, self._overbooking_cost_pct = state, overbooking_cost_pct
        self._waiting: list[tuple[float, int, Update[Operation], Operation]] = []
        self._count = 0

    def add(self, update: Update[Operation], op: Operation) -> None:
        self._count += 1  # equal stamps keep their causal order
        heapq.heappush(self._waiting, (update.stamp, self._count, update, op))

    def judge(self, until: float, most: int) -> list[tuple[Update[Operation], Operation, float]]:
        judged: list[tuple[Update[Operation], Operation, float]] = []
        while self._waiting and self._waiting[0][0] <= until and len(judged) < most:
            _, _, update, op = heapq.heappop(self._waiting)
            if isinstance(op, Admit):
                cost_pct, room = self._appraise(op.flow)
                if room >= op.flow.bps:
                    judged.append((update, op, cost_pct))
                elif not self._state.is_cut(op.flow):
                    judged.append((update, op, self._overbooking_cost_pct))
            self._state.apply(op)
        return judged

    def _appraise(self, flow: Flow) -> tuple[float, int]:
        """Its suboptimality; or for the load balancer, the imbalance that it meets over a server's mean capacity."""
        state = self._state
        if state.least_full:
            capacities = state.graph.capacity[state.graph.server_edges]
            cost_pct = 100 * imbalance(state.server_loads(), capacities) / capacities.mean()
            return float(cost_pct), state.price(flow.path)[1]
        cost, optimal, room = state.appraise(flow)
        return 100 * (1 - optimal / cost), room
