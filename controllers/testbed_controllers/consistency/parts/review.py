"""Adaptation: reviews what the cluster's decisions have cost, has a policy choose the level, and spreads that."""

import math
from collections.abc import Callable
from typing import Any

from testbed_controllers.consistency.adaptation import CostWindow, make_policy
from testbed_controllers.consistency.application import Reviewable
from testbed_controllers.consistency.levels import Levels, VersionedLevel
from testbed_controllers.consistency.messages import Announcement, Message
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Update


class LevelAgreement:
    """Keeps the cluster agreed on each fragment's level."""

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
        replica, current = self._replica, self.levels.current[fragment]
        if level != current.level:
            self._adopt(fragment, VersionedLevel(current.epoch + 1, level), cause)
            replica.tell(replica.peers, Announcement(replica.vector, replica.now, list(self.levels.current)))

    def _hear(self, sender: int, message: Message[Any]) -> None:
        if isinstance(message, Announcement):
            self._adopt_all(message.levels)

    def _repeat(self, in_heartbeat: list[VersionedLevel]) -> None:
        if self._replica.now > self._settled_at:
            in_heartbeat += self.levels.current

    def _adopt_all(self, changes: list[VersionedLevel]) -> None:
        for fragment, change in enumerate(changes):
            self._adopt(fragment, change, "peer")
        if changes:
            self._replica.serve()

    def _adopt(self, fragment: int, change: VersionedLevel, cause: str) -> None:
        replica, before = self._replica, self.levels.current[fragment].level
        if not self.levels.adopt(fragment, change):
            return
        self._settled_at = replica.now + replica.timeout
        if change.level != before:
            name = self.levels.names[fragment]
            replica.record("level", fragment=name, level=change.level, epoch=change.epoch, cause=cause)
            for watcher in self.watchers:
                watcher(fragment)


# Reviews run from the timer, a few decisions at a time, so that no request waits long behind one.
_BATCH = 16
_LONGEST_PAUSE_S = 0.001
_LEAD = 4  # the pause shrinks until the review is this many times as fast as the decisions come
# A peer that tells us nothing for this long no longer holds the review up.
_LONGEST_LAG_S = 60.0


class Review:
    def __init__(self, replica: Replica) -> None:
        settings, adaptation = replica.settings, replica.settings.adaptation
        assert adaptation and isinstance(replica.app, Reviewable)
        self._replica, self._app, self._agreement = replica, replica.app, replica.use(LevelAgreement)
        self._windows = [
            CostWindow(
                adaptation.window, adaptation.target_pct, settings.levels, make_policy(adaptation, settings.seed)
            )
            for _ in settings.fragments
        ]
        # Algorithm 1 runs at every controller. Other policies have a memory, which several would split between them.
        self._runs_everywhere = adaptation.policy == "threshold"
        self._known_until = dict.fromkeys(replica.peers, -math.inf)  # we have all that the peer did before this
        self._alarm = replica.timers.alarm(self._review)
        self._pause_s = 0.0  # until the rate is known
        # First, since a change may end a round, whose conflicts belong in the new window.
        self._agreement.watchers.insert(0, lambda fragment: self._windows[fragment].restart(replica.now))
        replica.hooks.message.append(self.heard_from)
        replica.hooks.decided.append(self._decided)
        replica.hooks.setup_failure.append(self._tighten)

    def heard_from(self, peer: int, message: Message[Any]) -> None:
        if self._replica.log.vector[peer] >= message.vector[peer]:
            self._known_until[peer] = max(self._known_until[peer], message.at)
            self._alarm.bring_forward(self._replica.now + self._pause_s)

    def add_conflict(self, op: Any) -> None:
        for fragment in self._fragments_of(op):
            self._windows[fragment].add_conflict(self._replica.settings.conflicts.cost_pct)

    def _fragments_of(self, op: Any) -> list[int]:
        return list(self._agreement.levels.fragments_of(self._replica.app.keys(op)))

    def _decided(self, request: Request, update: Update[Any]) -> None:
        if not self._replica.alive:  # no message will prompt it
            self._alarm.bring_forward(self._replica.now + self._pause_s)

    def _tighten(self, op: Any) -> None:
        for fragment in self._fragments_of(op):
            self._agreement.announce(
                fragment, max(1, self._agreement.levels.current[fragment].level - 1), "setup_failure"
            )

    def _review(self) -> None:
        replica, now = self._replica, self._replica.now
        until = max(min((self._known_until[peer] for peer in replica.alive), default=now), now - _LONGEST_LAG_S)
        reviewed = self._app.review(until, _BATCH)
        for update, op, cost_pct in reviewed:
            for fragment in self._fragments_of(op):
                self._windows[fragment].add_decision(update.stamp, cost_pct)
        if len(reviewed) > 1:
            gap_s = abs(reviewed[-1][0].stamp - reviewed[0][0].stamp) / (len(reviewed) - 1)
            self._pause_s = min(_LONGEST_PAUSE_S, gap_s * _BATCH / _LEAD)
        if len(reviewed) == _BATCH:
            self._alarm.set(now + self._pause_s)
            return
        in_charge = self._runs_everywhere or replica.me < min(replica.alive, default=math.inf)
        for fragment, window in enumerate(self._windows):
            level = window.advise(self._agreement.levels.current[fragment].level, in_charge)
            self._agreement.announce(fragment, level, "cost")
