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
from testbed_controllers.control.events import Beat, Received, Timeout, TrafficEnds
from testbed_controllers.runtime.peers import MessageCounter


@dataclass
class Passage:
    """One message's way."""

    sent: float
    sender: int
    peer: int
    message: object
    exchange: int  # the same for a message and all that is sent in answer to it
    by_timer: bool  # it begins an exchange, and nothing but time has prompted it
    arrived: float | None = None  # when it was handled, or is due; None if it was lost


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
        self._last_handled: dict[int, tuple[Received, int]] = {}  # by controller, with its exchange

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
            passage = None if self.passages is None else self._note(self.passages, sender, send)
            if self.conditions.loses(*link, self._losses):
                return
            due = max(self.conditions.arrival(*link, now, self.random), self._last_due.get(link, 0.0))
            self._last_due[link] = due
            if passage:
                passage.arrived = due
                self._clock.at(due, self._arrive, passage, node.life, Received(sender.me, send.message))
            else:
                self._clock.at(due, node.receive, node.life, sender.name, Received(sender.me, send.message))

    def _note(self, passages: list[Passage], sender: Node, send: Send) -> Passage:
        received, exchange = self._last_handled.get(sender.me, (None, 0))
        exchange = exchange if received is sender.handling else len(passages)
        by_timer = isinstance(sender.handling, Timeout | Beat | TrafficEnds)
        passages.append(Passage(self._clock.now, sender.me, send.peer, send.message, exchange, by_timer))
        return passages[-1]

    def _arrive(self, passage: Passage, life: int, received: Received) -> None:
        def hand_over() -> None:
            passage.arrived, self._last_handled[node.me] = self._clock.now, (received, passage.exchange)
            node.handle(received)

        passage.arrived, node = None, self._nodes[passage.peer]
        node.post(life, self._nodes[passage.sender].name, hand_over)
