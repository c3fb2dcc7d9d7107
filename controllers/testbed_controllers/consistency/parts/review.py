"""Adaptation: reviews what the cluster's decisions have cost, and has a policy choose the level."""

import math
from typing import Any

from testbed_controllers.consistency.adaptation import CostWindow
from testbed_controllers.consistency.application import Reviewable
from testbed_controllers.consistency.messages import Message
from testbed_controllers.consistency.parts.ballots import Ballots
from testbed_controllers.consistency.policies import make_policy
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Update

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
        self._replica, self._app, self._ballots = replica, replica.app, replica.use(Ballots)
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
        self._ballots.watchers.insert(0, lambda fragment: self._windows[fragment].restart(replica.now))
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
        return list(self._ballots.levels.fragments_of(self._replica.app.keys(op)))

    def _decided(self, request: Request, update: Update[Any]) -> None:
        if not self._replica.alive:  # no message will prompt it
            self._alarm.bring_forward(self._replica.now + self._pause_s)

    def _tighten(self, op: Any) -> None:
        for fragment in self._fragments_of(op):
            self._ballots.announce(fragment, max(1, self._ballots.levels.ballots[fragment].level - 1), "setup_failure")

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
            level = window.advise(self._ballots.levels.ballots[fragment].level, in_charge)
            self._ballots.announce(fragment, level, "cost")
