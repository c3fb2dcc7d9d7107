"""Keeps the cluster agreed on each fragment's level."""

import math
from collections.abc import Callable
from typing import Any

from testbed_controllers.consistency.levels import Ballot, Levels
from testbed_controllers.consistency.messages import Announcement, Message
from testbed_controllers.consistency.replica import Replica


class Ballots:
    def __init__(self, replica: Replica) -> None:
        self.levels = Levels(replica.settings.levels, replica.settings.fragments)
        self.watchers: list[Callable[[int], None]] = []  # each is told of a fragment whose level has changed
        self._replica = replica
        self._settled_at = math.inf  # from when every peer should have heard of the last change
        replica.hooks.message.append(self._hear)
        replica.hooks.beat.append(self._repeat)
        replica.hooks.heartbeat.append(self._adopt_all)

    def announce(self, fragment: int, level: float, cause: str) -> None:
        """Change a fragment's level, for the whole cluster."""
        replica, current = self._replica, self.levels.ballots[fragment]
        if level != current.level:
            self._adopt(fragment, Ballot(current.epoch + 1, level), cause)
            replica.tell(replica.peers, Announcement(replica.vector, replica.now, list(self.levels.ballots)))

    def _hear(self, sender: int, message: Message[Any]) -> None:
        if isinstance(message, Announcement):
            self._adopt_all(message.ballots)

    def _repeat(self, in_heartbeat: list[Ballot]) -> None:
        if self._replica.now > self._settled_at:
            in_heartbeat += self.levels.ballots

    def _adopt_all(self, ballots: list[Ballot]) -> None:
        for fragment, ballot in enumerate(ballots):
            self._adopt(fragment, ballot, "peer")
        if ballots:
            self._replica.serve()

    def _adopt(self, fragment: int, ballot: Ballot, cause: str) -> None:
        replica, before = self._replica, self.levels.ballots[fragment].level
        if not self.levels.adopt(fragment, ballot):
            return
        self._settled_at = replica.now + replica.timeout
        if ballot.level != before:
            name = self.levels.names[fragment]
            replica.record("level", fragment=name, level=ballot.level, epoch=ballot.epoch, cause=cause)
            for watcher in self.watchers:
                watcher(fragment)
