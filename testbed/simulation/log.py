"""A model of the strong model's replicated log: Raft's delays, its quorum and its elections, not Raft itself."""

import math
from collections import Counter
from collections.abc import Sequence

from testbed.plan.plan import Plan
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed.simulation.peers import PeerNetwork
from testbed_controllers.consistency.replica import LogEntry
from testbed_controllers.control.events import Committed
from testbed_controllers.routing.operations import Request
from testbed_controllers.runtime.framing import frame

_FRAMING_BYTES = 62  # of each message, measured on etcd 3.4
# In election timeouts. A follower stands after one to two, and a leader that hears no quorum resigns after as long.
_SILENCE = 1.25


class ModelledLog:
    """An entry goes to the leader, waits one round trip to the nearest majority, and is announced to all.

    The leader starts at c1. An entry whose way is cut is lost, and a member that was cut off catches up later. A
    clogged link carries its entries and their news late, and counts towards no majority.
    """

    def __init__(
        self, plan: Plan, nodes: Sequence[Node], network: PeerNetwork, clock: Clock, counts: Counter[str]
    ) -> None:
        self._nodes, self._network, self._clock, self._counts = nodes, network, clock, counts
        self._timing, self._timeout_s = plan.scenario.simulation, plan.cluster.election_timeout_s
        self._leader: Node | None = nodes[0]
        self._leaders_life = self._term = 0
        self._trip_s = self._quorum_trip_s(0)  # the leader's, when it was last in touch
        self._silent_since: float | None = None
        self._entries: list[LogEntry[Request]] = []
        self._held: list[tuple[Node, int, LogEntry[Request]]] = []  # by members, until they have a leader again
        self._announced: dict[int, tuple[int, int]] = {}  # by member: its life, and the entries that it was told of
        self._handed: dict[tuple[int, int], int] = {}  # by member and life: the entries that its controller was given
        self._last_commit = 0.0

    def propose(self, origin: Node, entry: LogEntry[Request]) -> None:
        leader = self._leader
        if leader is None:
            self._held.append((origin, origin.life, entry))
        elif not self._network.conditions.separates(origin.me, leader.me):
            self._count(entry, origin is not leader, 1)
            due = self._arrival(origin.me, leader.me)
            self._clock.at(due, leader.run, self._leaders_life, self._append, self._term, entry)

    def faults_changed(self) -> None:
        if self._leader is None:
            self._campaign()
        elif self._is_in_touch(self._leader):
            self._silent_since, self._trip_s = None, self._quorum_trip_s(self._leader.me)
            self._resume(self._leader)
        elif self._silent_since is None:
            self._silent_since = now = self._clock.now
            self._clock.at(now + _SILENCE * self._timeout_s, self._time_out, now)

    def _is_in_touch(self, leader: Node) -> bool:
        """A delay that sets in is a silence of that length."""
        step_s = (self._quorum_trip_s(leader.me) - self._trip_s) / 2
        return leader.life == self._leaders_life and step_s < _SILENCE * self._timeout_s

    def _time_out(self, silent_since: float) -> None:
        if silent_since == self._silent_since:
            self._leader = self._silent_since = None
            self._campaign()

    def _campaign(self) -> None:
        """A pre-vote and a vote take a round trip each. They fail if that outlasts the timeout."""
        self._term += 1
        trips_s = {node: self._quorum_trip_s(node.me) for node in self._nodes}
        if winner := next((node for node, trip_s in trips_s.items() if trip_s < self._timeout_s), None):
            given_s = self._timing.election
            takes_s = 2 * trips_s[winner] if given_s is None else max(0.0, given_s - _SILENCE * self._timeout_s)
            self._clock.at(self._clock.now + takes_s, self._elect, self._term, winner)

    def _elect(self, term: int, winner: Node) -> None:
        if term == self._term:
            self._leader, self._leaders_life, self._trip_s = winner, winner.life, self._quorum_trip_s(winner.me)
            self._counts["elections"] += 1
            self._resume(winner)

    def _resume(self, leader: Node) -> None:
        held, self._held = self._held, []
        for node, life, entry in held:
            node.run(life, self.propose, node, entry)
        self._announce(leader.me)

    def _append(self, term: int, entry: LogEntry[Request]) -> None:
        if term != self._term or (leader := self._leader) is None:
            return
        trips = sorted(self._delay(leader.me, m) + self._delay(m, leader.me) for m in self._reached_from(leader.me))
        if len(trips) <= len(self._nodes) // 2:
            self._held.append((leader, leader.life, entry))
            return
        self._count(entry, len(trips) - 1, 4)  # the entry, the news of its commit, and an answer to each
        due = self._clock.now + trips[len(self._nodes) // 2] + self._timing.log_commit
        self._last_commit = max(self._last_commit, due)
        self._clock.at(self._last_commit, leader.run, leader.life, self._commit, term, entry)

    def _commit(self, term: int, entry: LogEntry[Request]) -> None:
        if term == self._term and self._leader is not None:
            self._entries.append(entry)
            self._announce(self._leader.me)

    def _announce(self, leader: int) -> None:
        for node in map(self._nodes.__getitem__, self._connected_to(leader)):
            if self._announced.get(node.me, (0, 0)) != (news := (node.life, len(self._entries))):
                self._announced[node.me], due = news, self._arrival(leader, node.me)
                self._clock.at(due, node.post, node.life, "log", self._deliver, node, len(self._entries))

    def _deliver(self, node: Node, committed: int) -> None:
        handed = self._handed.get((node.me, node.life), 0)  # some may still be in its queue
        self._handed[node.me, node.life] = max(handed, committed)
        for index in range(max(handed, node.inspector.vector[0]), committed):
            node.handle(Committed(index + 1, self._entries[index], node is self._leader))

    def _count(self, entry: LogEntry[Request], copies: int, messages_each: int) -> None:
        self._counts["messages"] += copies * messages_each
        self._counts["bytes"] += copies * (len(frame(entry)) + messages_each * _FRAMING_BYTES)

    def _delay(self, sender: int, receiver: int) -> float:
        return 0.0 if sender == receiver else self._network.conditions.delay(sender, receiver, self._network.random)

    def _arrival(self, sender: int, receiver: int) -> float:
        held_until = self._network.conditions.held_until(sender, receiver)
        return max(self._clock.now + self._delay(sender, receiver), held_until)

    def _reached_from(self, member: int) -> list[int]:
        """Those that answer it."""
        held = self._network.conditions.held_until
        return [other for other in self._connected_to(member) if not (held(member, other) or held(other, member))]

    def _connected_to(self, member: int) -> list[int]:
        """Itself too, if it runs."""
        separates, running = self._network.conditions.separates, self._nodes[member].running
        return [node.me for node in self._nodes if running and node.running and not separates(member, node.me)]

    def _quorum_trip_s(self, member: int) -> float:
        delay_s = self._network.conditions.delay_s
        trips = sorted(delay_s[member][other] + delay_s[other][member] for other in self._reached_from(member))
        return trips[len(self._nodes) // 2] if len(trips) > len(self._nodes) // 2 else math.inf
