"""The work that nobody asks for: ending expired and superseded flows, and following the links."""

import heapq
import math
from collections.abc import Set

from testbed_controllers.consistency.timers import ClusterClock
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Admit, End, Move, Operation, Reject, Request, Reroute, SetLink
from testbed_controllers.routing.router import LatestTries
from testbed_controllers.routing.state import NetworkState


class Upkeep:
    """Watches the applied operations, and says what should be requested because of them."""

    def __init__(
        self, me: int, config: ClusterConfig, state: NetworkState, latest_tries: LatestTries, clock: ClusterClock
    ) -> None:
        self.pending = False  # `chores` has something to look at
        self._me, self._config, self._state, self._clock = me, config, state, clock
        self._expiries: list[tuple[float, int]] = []
        # By the driver's time, since the cluster's clock may yet be set forward.
        self._preload_expiries: list[tuple[float, int]] = []
        self._latest_tries = latest_tries
        self._superseded: list[int] = []
        self._stranded: set[int] = set()
        self._down_ends: set[int] = set()  # edges whose port is down
        self._links_in_doubt = False

    @property
    def deadline(self) -> float:
        at = self._expiries[0][0] if self._expiries else math.inf
        return min(at, self._preload_expiries[0][0] + self._clock.ahead_s) if self._preload_expiries else at

    @property
    def links_whole(self) -> bool:
        return not self._down_ends

    def applied(self, op: Operation) -> None:
        if type(op) is Admit or type(op) is Move:
            flow = op.flow
            if flow.origin == self._me and flow.ends_at < math.inf:
                heapq.heappush(self._expiries, (flow.ends_at, flow.id))
            if self._state.down and self._state.is_cut(flow):
                self._stranded.add(flow.id)
                self.pending = True
            superseded = self._latest_tries.decided(flow.id) if type(op) is Admit else None
        else:
            if isinstance(op, SetLink):
                self.look_again()
            superseded = self._latest_tries.decided(op.id) if isinstance(op, Reject) else None
        # A host tries again only when unanswered, so the latest try is the one that it uses, even if that is rejected.
        if superseded:
            self._superseded += superseded
            self.pending = True

    def age_preload(self, began: float) -> None:
        left_s = self._config.preload_left_s
        for flow in self._config.preload:
            if flow.origin == self._me and flow.id in left_s:
                heapq.heappush(self._preload_expiries, (began + left_s[flow.id], flow.id))

    def stop_expiring(self) -> None:
        self._expiries.clear()
        self._preload_expiries.clear()

    def observe_port(self, edge: int, up: bool) -> bool:
        """Whether that changes its link."""
        changed = up == (edge in self._down_ends) and edge ^ 1 not in self._down_ends
        (self._down_ends.discard if up else self._down_ends.add)(edge)
        if changed:
            self._links_in_doubt = self.pending = True
        return changed

    def look_again(self) -> None:
        """The links have changed, or who is responsible for them has."""
        self._links_in_doubt = self.pending = True
        if self._state.down:
            self._stranded.update(flow.id for flow in self._state.flows if self._state.is_cut(flow))

    def chores(self, now: float, alive: tuple[int, ...], unreachable: Set[int]) -> list[Request]:
        """The lowest-numbered live controller orders all topology changes, and reroutes the flows of the dead."""
        leading = self._me < min(alive, default=math.inf)
        chores: list[Request] = [End(flow, "superseded") for flow in self._superseded if self._state.flow(flow)]
        for expiries, ahead_s in ((self._preload_expiries, self._clock.ahead_s), (self._expiries, 0.0)):
            while expiries and expiries[0][0] + ahead_s <= now:
                if self._state.flow(expired := heapq.heappop(expiries)[1]):
                    chores.append(End(expired, "expired"))
        if leading and self._links_in_doubt:
            down, ends = self._state.down, self._state.graph.tail
            for link in sorted(down ^ {edge // 2 for edge in self._down_ends}):
                if ends[2 * link] not in unreachable or ends[2 * link + 1] not in unreachable:  # or we cannot know
                    chores.append(self._state.change_of(link, link in down, now))
        for flow in filter(None, map(self._state.flow, sorted(self._stranded))):
            if flow.origin == self._me or (leading and flow.origin not in alive):
                chores.append(Reroute(flow.id))
        self._superseded, self._stranded = [], set()
        self._links_in_doubt = self.pending = False
        return chores
