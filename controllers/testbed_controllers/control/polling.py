"""Reads the servers' loads from the tables of their switches, for the load balancer."""

from collections.abc import Set

from testbed_controllers.control.actions import After, Emit, ReadLoad
from testbed_controllers.control.events import LoadRead, PollDue
from testbed_controllers.control.installer import read_cookie
from testbed_controllers.control.mastership import Mastership
from testbed_controllers.routing.balancer import Balancer
from testbed_controllers.routing.config import ClusterConfig


class Polls:
    def __init__(
        self,
        me: int,
        config: ClusterConfig,
        balancer: Balancer | None,
        mastership: Mastership,
        unreachable: Set[int],
        emit: Emit,
    ) -> None:
        self._me, self._period_s, self._balancer = me, config.poll_s or 0.0, balancer
        self._mastership, self._unreachable, self._emit = mastership, unreachable, emit
        self._servers = {switch: server for server, (switch, _) in enumerate(config.wiring.servers)}
        self._asked: set[int] = set()

    def start(self, now: float) -> None:
        for switch in self._servers if self._period_s else ():
            self._emit(After(now, PollDue(switch)))

    def ask(self, now: float, due: PollDue) -> None:
        if due.switch in self._mastership.ours and due.switch not in self._unreachable:
            self._asked.add(due.switch)
            self._emit(ReadLoad(due.switch))
        else:
            self._learn(now, due.switch, None)

    def load_read(self, now: float, read: LoadRead) -> None:
        self._learn(now, read.switch, sum(bps for cookie, bps in read.loads if read_cookie(cookie)[1] != self._me))

    def switch_lost(self, now: float, switch: int) -> None:
        if switch in self._asked:
            self._learn(now, switch, None)

    def _learn(self, now: float, switch: int, peers_bps: int | None) -> None:
        assert self._balancer
        self._asked.discard(switch)
        self._balancer.polled(self._servers[switch], peers_bps)
        self._emit(After(now + self._period_s, PollDue(switch)))
