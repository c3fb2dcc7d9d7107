"""Delivers the controllers' messages, with the scenario's delay, jitter, loss and clogs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed_controllers.conditions import Conditions
from testbed_controllers.consistency.messages import Heartbeat
from testbed_controllers.consistency.replica import Send
from testbed_controllers.control.events import Received
from testbed_controllers.runtime.peers import MessageCounter


@dataclass
class Passage:
    """One message's way."""

    sent: float
    sender: int
    peer: int
    message: object
    arrived: float | None = None  # or is due to; None if it was lost


class PeerNetwork:
    def __init__(
        self, conditions: Conditions, nodes: Sequence[Node], clock: Clock, seed: int, counts: Counter[str]
    ) -> None:
        self.conditions = conditions
        self.passages: list[Passage] | None = None  # give it a list to have all but the heartbeats noted
        self.random = Random(f"links {seed}")
        self._seed, self._losses = seed, Random(f"losses {seed}")
        self._nodes, self._clock, self._sent = nodes, clock, MessageCounter(counts)
        self._last_due: dict[tuple[int, int], float] = {}

    def send(self, sender: Node, send: Send) -> None:
        link, node, now = (sender.me, send.peer), self._nodes[send.peer], self._clock.now
        if isinstance(send.message, Heartbeat):
            # They share no queue and no dice with the other messages, so that leaving them out changes nothing.
            # Nor are they reordered: a real controller reads them just before its own beat.
            by_chance = self.conditions.jitter_s or self.conditions.loss
            random = Random(f"{self._seed} {link} {now}") if by_chance else self.random
            if not self.conditions.loses(*link, random):
                due = self.conditions.arrival(*link, now, random)
                self._clock.at(due, node.run, node.life, node.handle, Received(sender.me, send.message))
        else:
            self._sent.count(send.message)
            if self.passages is not None:
                self.passages.append(passage := Passage(now, *link, send.message))
            if self.conditions.loses(*link, self._losses):
                return
            due = max(self.conditions.arrival(*link, now, self.random), self._last_due.get(link, 0.0))
            self._last_due[link] = due
            if self.passages is not None:
                passage.arrived = due
                self._clock.at(due, self._note_arrival, passage, node, node.life)
            self._clock.at(due, node.receive, node.life, sender.name, Received(sender.me, send.message))

    def _note_arrival(self, passage: Passage, node: Node, life: int) -> None:
        if life != node.life or not node.up:
            passage.arrived = None
        node.run(life, lambda: setattr(passage, "arrived", self._clock.now))  # later, if it is frozen
