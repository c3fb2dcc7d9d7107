"""A model of the strong model's replicated log: Raft's delays and its need of a quorum, not Raft itself."""

from collections import Counter
from collections.abc import Sequence

from controllers.consistency.outputs import LogEntry
from controllers.routing.controller import Controller
from controllers.routing.operations import Request
from controllers.runtime.framing import frame
from testbed.scenario.engines import SimulationSection
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed.simulation.wire import Wire

_FRAMING_BYTES = 62  # of each message, measured on etcd 3.4


class ModelledLog:
    """An entry goes to the leader, waits one round trip to the nearest majority, and is announced to all.

    The leader starts at c1. An entry whose way is cut is lost, and a member that was cut off catches up later.
    """

    def __init__(
        self, nodes: Sequence[Node], wire: Wire, clock: Clock, timing: SimulationSection, counts: Counter[str]
    ) -> None:
        self._nodes, self._wire, self._clock, self._timing, self._counts = nodes, wire, clock, timing, counts
        self._leader: int | None = 0
        self._term = 0
        self._entries: list[LogEntry[Request]] = []
        self._last_commit = 0.0

    def propose(self, origin: int, entry: LogEntry[Request]) -> None:
        if self._leader is not None and self._reaches(origin, self._leader):
            self._count(entry, origin != self._leader, 1)
            self._clock.at(self._clock.now + self._delay(origin, self._leader), self._append, self._term, entry)

    def faults_changed(self) -> None:
        if self._leader is None or not self._has_quorum(self._leader):
            self._leader = None
            self._term += 1
            self._clock.at(self._clock.now + self._timing.election, self._elect, self._term)
        else:
            self._announce(self._leader)

    def _elect(self, term: int) -> None:
        if term == self._term:
            self._leader = next(filter(self._has_quorum, range(len(self._nodes))), None)
            if self._leader is not None:
                self._announce(self._leader)

    def _append(self, term: int, entry: LogEntry[Request]) -> None:
        if term != self._term or (leader := self._leader) is None:
            return
        trips = sorted(self._delay(leader, m) + self._delay(m, leader) for m in self._reached_from(leader))
        self._count(entry, len(trips) - 1, 4)  # the entry, the news of its commit, and an answer to each
        due = self._clock.now + trips[len(self._nodes) // 2] + self._timing.log_commit
        self._last_commit = max(self._last_commit, due)
        self._clock.at(self._last_commit, self._commit, term, entry)

    def _commit(self, term: int, entry: LogEntry[Request]) -> None:
        if term == self._term and self._leader is not None:
            self._entries.append(entry)
            self._announce(self._leader)

    def _announce(self, leader: int) -> None:
        for member in self._reached_from(leader):
            node, due = self._nodes[member], self._clock.now + self._delay(leader, member)
            self._clock.at(due, node.run, node.life, self._deliver, node, len(self._entries))

    def _deliver(self, node: Node, committed: int) -> None:
        for index in range(node.controller.replica.log.vector[0], committed):
            node.call(Controller.committed, index + 1, self._entries[index])

    def _count(self, entry: LogEntry[Request], copies: int, messages_each: int) -> None:
        self._counts["messages"] += copies * messages_each
        self._counts["bytes"] += copies * (len(frame(entry)) + messages_each * _FRAMING_BYTES)

    def _delay(self, sender: int, receiver: int) -> float:
        return 0.0 if sender == receiver else self._wire.conditions.delay(sender, receiver, self._wire.random)

    def _reaches(self, sender: int, receiver: int) -> bool:
        running = all(self._nodes[member].up and not self._nodes[member].paused for member in (sender, receiver))
        return running and not self._wire.conditions.separates(sender, receiver)

    def _reached_from(self, member: int) -> list[int]:
        return [other for other in range(len(self._nodes)) if self._reaches(member, other)]

    def _has_quorum(self, member: int) -> bool:
        return len(self._reached_from(member)) > len(self._nodes) / 2
